"""The manual has no worked examples. These bytes are put together from its tables."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from takt.drivers.cdios import protocol, ramp
from takt.drivers.cdios.protocol import Code, Goto, Leg, Start, Status, Stop, latched

SAY = protocol.Messages(3)
H = bytes.fromhex


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (SAY.digital_outputs(0b1001), "10 03 00 09 00 00 00 00"),
        (latched(SAY.digital_outputs(1)), "10 03 01 01 00 00 00 00"),
        (SAY.read(Code.DIGITAL_OUTPUTS, 0x80), "10 03 80 00 00 00 00 00"),
        (SAY.analog_output(1, 10000), "16 03 00 10 27 00 00 00"),
        (latched(SAY.analog_output(2, -10000)), "16 03 11 F0 D8 00 00 00"),
        (SAY.configure(0, H("32 00 40 1F 0A")), "20 03 00 32 00 40 1F 0A"),
        (SAY.set_position(-2), "22 03 00 FE FF FF FF 00"),
        (SAY.goto(Goto.ABSOLUTE, 0x12345678), "23 03 00 78 56 34 12 00"),
        (latched(SAY.goto(Goto.ABSOLUTE, -(2**31))), "23 03 01 00 00 00 80 00"),
        (latched(SAY.goto(Goto.FROM_POSITION, 1)), "23 03 03 01 00 00 00 00"),
        (latched(SAY.goto(Goto.FROM_SETPOINT, 1)), "23 03 05 01 00 00 00 00"),
        (latched(SAY.goto(Goto.TRAJECT, 1)), "23 03 07 01 00 00 00 00"),
        (SAY.goto(Goto.NEXT_SPEED, 1200), "23 03 08 B0 04 00 00 00"),
        (SAY.goto(Goto.CHANGE_SPEED_AT, 256), "23 03 09 00 01 00 00 00"),
        (SAY.goto(Goto.CHANGE_SPEED, 1), "23 03 0A 01 00 00 00 00"),
        (SAY.start(Start.SPEED, reverse=True, rpm=30000), "24 03 00 01 03 30 75 00"),
        (latched(SAY.start(Start.TO_ZERO_AND_INDEX)), "24 03 01 00 06 00 00 00"),
        (SAY.start(Start.ENABLE), "24 03 00 00 05 00 00 00"),
        # The table of options calls 3 reserved, and that of the status bits requires it.
        (SAY.stop(Stop.RELEASE_EMERGENCY), "25 03 00 03 00 00 00 00"),
        (latched(SAY.stop(Stop.FAST)), "25 03 01 02 00 00 00 00"),
        (SAY.events(H("01 02 03 04 75")), "27 03 00 01 02 03 04 75"),
        (SAY.store(defaults=False), "05 03 00 43 44 53 00 00"),
        (SAY.store(defaults=True), "05 03 01 43 44 53 00 00"),
    ],
)
def test_commands(message, expected):
    assert message == H(expected)


def test_the_default_settings_lie_where_the_manual_has_them():
    blocks = [
        "32 00 40 1F 0A",
        "10 27 01 01 00",
        "F4 01 00 00 00",
        "19 00 20 20 00",
        "00 00 01 01 00",
    ]
    values = [field.get(H(blocks[field.selector])) for field in protocol.SETTINGS.values()]
    assert values == [50, 8000, 10, 10000, 1, 1, 500, 0, 0, 0, 25, 32, 32, 0, 1, 1]


def test_a_traject_takes_its_selectors_in_order():
    blocks = protocol.traject_blocks(-1000, [Leg(0, 100), Leg(-256, 300)])
    expected = ["18 FC FF FF 02", "64 00 00 00 00", "00 FF FF FF 00", "2C 01 00 00 00"]
    assert blocks == list(map(H, expected))
    assert [protocol.traject_selector(slot) for slot in (0, 1)] == [0x10, 0x20]


@pytest.mark.parametrize(
    ("byte", "names"),
    [
        (1, "running_forward running_reverse seeking_switch at_min_speed at_max_speed accelerating decelerating goto_running"),  # noqa: E501
        (2, "forward_switch reverse_switch emergency_input stopped_by_forward_switch stopped_by_reverse_switch emergency_stop stopped_by_watchdog stopped_by_amplifier"),  # noqa: E501
        (3, "zeroed - stalled - wrong_direction encoder_too_fast voltage_limited enabled"),
        (4, "zero_input - holding traject_running ready_input error_input - position_unset"),
    ],
)  # fmt: skip
def test_status_bits(byte, names):
    for bit, name in enumerate(names.split()):
        reply = bytearray(H("26 03 00 00 00 00 00 00"))
        reply[2 + byte] = 1 << bit
        status = protocol.parse_status(reply)
        found = [key for key, mask in protocol.STATUS_BITS.items() if status & mask]
        assert found == ([] if name == "-" else [name])


def test_replies():
    assert protocol.parse_position(H("21 03 00 FF FF FF 7F 00")) == 2**31 - 1
    assert protocol.parse_speed(H("26 03 02 B0 04 F6 FF 00")) == (1200, -10)
    assert protocol.parse_millivolts(H("16 03 90 F0 D8 00 00 00")) == -10000
    assert protocol.describe_stop(Status.EMERGENCY_STOP) == "an emergency stop or a power failure"


@pytest.mark.parametrize(
    ("reply", "asked", "fits"),
    [
        ("11 03 00 05", "10 03 80", True),  # The only reply with a code of its own.
        ("10 03 00 00", "10 03 80", False),
        ("56 03 00 00 80", "16 03 00", True),  # As printed.
        ("96 03 00 00 80", "16 03 00", True),  # By the rule.
        ("20 03 00 00", "20 03 02", True),
        ("20 03 82 00", "20 03 02", False),
        ("20 03 81 00", "20 03 82", False),
        ("21 03 00 00", "21 03 02", False),
        ("66 03 00 00", "26 03 00", False),  # An event.
        ("A4 03 00 00 01", "23 03 00", False),
    ],
)
def test_which_reply_answers_what(reply, asked, fits):
    assert protocol.answers(H(reply).ljust(8, b"\0"), H(asked).ljust(8, b"\0")) == fits


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ("A3 03 00 00 81 00", "the motor is running, and the motor is not enabled"),
        ("A4 03 00 00 00 80", "the motor is not enabled"),
        ("A0 03 00 00 00 20", "the gain is out of range"),
        ("56 03 00 00 80 00", "the motor is using output 1"),
        ("A6 03 00 08 00 00", "the module is writing its EEPROM"),
        ("A5 03 00 00 20 00", "error bit 5"),
    ],
)
def test_errors_in_words(reply, words):
    assert protocol.describe_error(H(reply + "00 00")) == words


@given(st.floats(2, 319_000), st.integers(1, 30_000))
def test_a_ramp_is_valid_and_never_steeper_than_asked(rpm_per_s, top_rpm):
    low, high, slope = chosen = ramp.ramp_for(rpm_per_s, 1, top_rpm)
    assert (low, 50 <= high <= 32_000, 1 <= slope <= 255) == (1, True, True)
    assert high >= top_rpm or slope == 255
    assert chosen.rpm_per_s <= rpm_per_s * (1 + 1e-6)
    assert chosen.rpm_per_s >= 0.979 * rpm_per_s or high == 32_000


def test_a_dead_stop_comes_where_the_wanted_ramp_would_end():
    time_s = ramp.time_on_ramp_s(1200, 1000, 5000)
    assert 1200 * time_s - 1000 * time_s**2 / 2 == pytest.approx(1200**2 / (2 * 5000))
    assert ramp.time_on_ramp_s(1200, 1000, 1000) == math.inf
