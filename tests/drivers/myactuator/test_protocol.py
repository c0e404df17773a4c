"""The bytes are those of the worked examples in MYACTUATOR's protocol V4.4, by section."""

import pytest

from takt.drivers.myactuator import protocol
from takt.drivers.myactuator.config import MyActuatorDevice
from takt.drivers.myactuator.protocol import Command, Ramp, request
from takt.links.base import Frame
from takt.simulation.twins.myactuator import MyActuatorTwin

hexed = bytes.fromhex


@pytest.mark.parametrize(
    ("ours", "manual"),
    [
        pytest.param(request(Command.READ_ACCELERATION, Ramp(0)), "4200000000000000", id="2.4/1"),
        pytest.param(request(Command.READ_ACCELERATION, Ramp(1)), "4201000000000000", id="2.4/2"),
        pytest.param(request(Command.WRITE_ACCELERATION, 0, 10000), "4300000010270000", id="2.5"),
        pytest.param(request(Command.READ_ANGLE), "9200000000000000", id="2.11"),
        pytest.param(request(Command.READ_STATUS), "9A00000000000000", id="2.13"),
        pytest.param(request(Command.SHUT_DOWN), "8000000000000000", id="2.16"),
        pytest.param(protocol.move_absolute(360, 500), "A400F401A08C0000", id="2.20/1"),
        pytest.param(protocol.move_absolute(-360, 500), "A400F4016073FFFF", id="2.20/2"),
        pytest.param(request(Command.RESTART), "7600000000000000", id="2.27"),
        pytest.param(request(Command.RELEASE_BRAKE), "7700000000000000", id="2.28"),
        pytest.param(request(Command.LOCK_BRAKE), "7800000000000000", id="2.29"),
        pytest.param(request(Command.READ_UPTIME), "B100000000000000", id="2.30"),
        pytest.param(request(Command.SET_WATCHDOG, value=1000), "B3000000E8030000", id="2.32"),
    ],
)
def test_requests(ours, manual):
    assert ours == hexed(manual)


def test_replies():
    assert protocol.parse_value(hexed("4201000010270000")) == 10000
    assert protocol.parse_value(hexed("B100000000000010")) == 268435456
    assert protocol.parse_angle_deg(hexed("92000000A08C0000")) == 360
    assert protocol.parse_angle_deg(hexed("920000006073FFFF")) == -360
    assert protocol.parse_status(hexed("9A320001E5010400")) == (50, True, 48.5, 0x0004)
    assert protocol.parse_motion(hexed("A4326400F4012D00")) == (50, 1, 500, 45)
    assert protocol.parse_motion(hexed("A4329CFF0CFED3FF")) == (50, -1, -500, -45)


def test_errors_in_words():
    assert protocol.describe_errors(0x0016) == "stall, undervoltage, overcurrent"
    assert protocol.describe_errors(0x8000) == "error 0x8000"


def test_a_reply_answers_only_its_own_command_and_index():
    asked = hexed("4201000000000000")
    assert protocol.answers(hexed("4201000010270000"), asked)
    assert not protocol.answers(hexed("4200000010270000"), asked)
    assert not protocol.answers(hexed("4301000010270000"), asked)


class Probe:
    def __init__(self):
        self.twin = MyActuatorTwin(MyActuatorDevice(driver="myactuator", id=1))
        self.now_ns = 0

    def wait(self, ms):
        self.now_ns += ms * 1_000_000
        frames = [frame for _, frame in self.twin.poll(self.now_ns)]
        assert all(frame.address == 0x241 for frame in frames)
        return [frame.data.hex().upper() for frame in frames]

    def ask(self, data):
        self.twin.receive(Frame(0x141, hexed(data)), self.now_ns)
        return self.wait(3)


def test_the_twin_gives_the_manuals_replies():
    probe = Probe()
    assert probe.ask("4201000000000000") == ["4201000010270000"]
    assert probe.ask("4300000010270000") == ["4300000010270000"]
    assert probe.ask("7700000000000000") == ["7700000000000000"]
    probe.ask("A400F401A08C0000")
    probe.wait(2000)
    assert probe.ask("9200000000000000") == ["92000000A08C0000"]
    probe.twin.channels.update(temperature=50, voltage=48.5)
    probe.twin.inject("undervoltage", probe.now_ns)
    assert probe.ask("9A00000000000000") == ["9A320001E5010400"]
    assert probe.ask("B3000000E8030000") == ["B300000000000000"]
    assert probe.ask("7600000000000000") == []


def test_the_twin_keeps_to_the_commanded_speed():
    probe = Probe()
    probe.ask("7700000000000000")
    probe.ask("A400F4016073FFFF")
    probe.wait(300)
    assert protocol.parse_motion(hexed(probe.ask("9C00000000000000")[0])).speed_dps == -500


def test_the_twin_has_the_habits_of_real_motors():
    probe = Probe()
    [angle] = probe.ask("9200000000000000")
    assert probe.ask("EE00000000000000") == [angle]

    probe.ask("7700000000000000")
    probe.ask("B300000064000000")
    assert [*probe.wait(1100), *probe.wait(1000)] == ["F100000000000000"] * 2
    assert not probe.twin.brake_released
    assert probe.ask("7700000000000000") == ["7700000000000000"]
    assert not probe.twin.brake_released
    probe.ask("7700000000000000")
    assert probe.twin.brake_released
