"""What `takt check` says of families that share a link, and that its advice works."""

import re

import pytest

from tests.drivers.rig import Rig
from tests.machines.examples import example
from tests.support import write


@pytest.fixture
def check(cli, tmp_path):
    def check(machine, *programs):
        status, out, err = cli("check", write(tmp_path / "m.yaml", machine).name, *programs)
        return status, out + err

    return check


def blamed_line(tmp_path, said):
    number = int(re.match(r"m\.yaml:(\d+):", said)[1])
    return (tmp_path / "m.yaml").read_text().splitlines()[number - 1].strip()


@pytest.mark.parametrize("node", ["belt_drive", "motor_x"])
def test_a_motors_reply_may_not_be_a_nodes_rpdo(check, tmp_path, node):
    machine = example("three_on_can")
    machine["devices"][node]["id"] = 65  # 0x200 + 65 = 0x240 + 1
    status, said = check(machine)
    assert (status, blamed_line(tmp_path, said)) == (2, "id: 65")
    assert "CAN id 0x241 would be both" in said
    assert f"give {node} or nozzle_motor another id, or a link of its own" in said

    machine["devices"]["nozzle_motor"]["id"] = 2
    assert check(machine)[0] == 0


def test_a_motors_reply_may_not_be_a_voice_coils_setpoint(check):
    machine = example("five_vendors")
    machine["devices"]["turntable_motor"]["link"] = "can0"
    assert check(machine)[0] == 0
    machine["devices"]["head"]["id"] = 65
    status, said = check(machine)
    assert (status, "CAN id 0x241" in said, "another id" in said) == (2, True, True)


@pytest.mark.parametrize("other", ["y_drive", "head"])
def test_two_families_may_not_have_one_node_id(check, other):
    machine = example("five_vendors")
    machine["devices"][other]["id"] = machine["devices"]["feeder_drive"]["id"]
    status, said = check(machine)
    assert (status, f"give {other} or feeder_drive another id" in said) == (2, True)


def test_an_overloaded_bus_is_refused_until_its_periods_are_raised(check, tmp_path):
    machine = example("three_on_can")
    at_full_speed = int(re.search(r"bus load (\d+)%", check(machine)[1])[1])
    machine["links"]["can0"]["bitrate"] = 250_000
    status, said = check(machine)
    assert (status, blamed_line(tmp_path, said)) == (2, "can0:")
    needed = int(re.search(r"need (\d+)% of the bus; raise their period_ms", said)[1])
    assert needed == pytest.approx(4 * at_full_speed, abs=2)

    for device in machine["devices"].values():
        device["period_ms"] = 20
    assert check(machine)[0] == 0


def test_the_load_that_it_reports_is_not_exceeded(load):
    """Counted at 135 bits for eight bytes, with worst-case stuffing, while every axis moves."""
    machine = load(example("three_on_can"))
    rig = Rig(machine, device="motor_x")
    rig.until(lambda: not rig.engine.devices.offline())
    velocities = {"belt": 100, "x": 20, "y": 20, "z": -20}
    for name in velocities:
        rig.do(rig.engine.commands.command(name, "enable", {}))
    for name, velocity in velocities.items():
        rig.do(rig.engine.commands.command(name, "move_velocity", {"velocity": velocity / 10}))
    frames = rig.tap.frames = []
    rig.tap.mangle_reply = lambda frame: frames.append(frame) or [frame]
    rig.run(500)
    used = sum(55 + 10 * len(frame.data) for frame in frames) / 500_000
    assert 0.8 * machine.bus_load("can0") < used <= machine.bus_load("can0")
