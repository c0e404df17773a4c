"""Macros in the machine file: their wire forms, and what `takt check` refuses."""

import pytest

from takt.drivers.admotek import steps
from takt.drivers.admotek.macro import compile_macro
from takt.drivers.admotek.steps import from_numbers, from_words, to_numbers, to_words
from takt.model.errors import InputError
from tests.drivers.admotek.machines import FEEL, PARK, machine
from tests.support import write

MIDDLE = {"position_step": {"position": 12, "duration": 1}}
SOFT = {"velocity": 2, "current_limit": 0.1, "threshold": 0.1, "blind_time": 0.2, "duration": 5}

# Section 5.6.3's example of each type, with the type's number from section 5.7.4.
EXAMPLES = [
    (
        "TVSI,5,10,2,1",
        1,
        "voltage_sine",
        {"amplitude": 5, "frequency": 10, "offset": 2, "duration": 1},
    ),
    ("TCST,1,1", 2, "current_step", {"current": 1, "duration": 1}),
    ("TCSI,1,10,1", 3, "current_sine", {"amplitude": 1, "frequency": 10, "duration": 1}),
    ("CHOL,1", 11, "hold_current", {"duration": 1}),
    ("TPST,10,1", 4, "position_step", {"position": 10, "duration": 1}),
    ("TPSI,10,1,5", 6, "position_sine", {"amplitude": 10, "frequency": 1, "duration": 5}),
    ("TPRA,10,1", 8, "ramp", {"velocity": 10, "duration": 1}),
    ("PHOL,1", 5, "hold_position", {"duration": 1}),
    ("TFST,5,1", 18, "force_step", {"force": 5, "duration": 1}),
    ("SOFT,2,0.1,0.1,0.2,5", 9, "soft_touch", SOFT),
    ("SREL,2,0.1,0.1,0.2,5", 23, "soft_release", SOFT),
    ("PARK,-300", 16, "park", {"acceleration": 300}),
    ("AOUT,PIN1,ENCR", 21, "analog_output", {"pin": 1, "signal": "position"}),
    ("AOUT,PIN1,DOFF", 21, "analog_output", {"pin": 1, "signal": "none"}),
    ("DOUT,PIN1,PSET", 22, "digital_output", {"pin": 1, "state": True}),
    ("TVSP,A1SP,10", 24, "follow_voltage", {"source": "ai1", "duration": 10}),
    ("TCSP,A1SP,10", 25, "follow_current", {"source": "ai1", "duration": 10}),
    ("TPSP,A1SP,10", 26, "follow_position", {"source": "ai1", "duration": 10}),
]
EXAMPLES_FROM_HOME = [
    ("PPAC,100,10", 20, "move_to", {"acceleration": 100, "position": 10}),
    ("MEAS,1", 10, "measure", {"duration": 1}),
    # The manual's TPAC,100,1 travels 25 mm, which is beyond any stroke.
    ("TPAC,100,0.5", 17, "accelerate", {"acceleration": 100, "duration": 0.5}),
]


def compiled(*entries):
    return compile_macro(entries, 24, as_array=True)


@pytest.mark.parametrize("example", EXAMPLES + EXAMPLES_FROM_HOME, ids=lambda each: each[0])
def test_the_manuals_example_of_each_type(example):
    text, number, kind, arguments = example
    before = [MIDDLE] if example in EXAMPLES else []
    step = compiled(*before, {kind: arguments}, PARK).steps[-2:-1]
    assert ",".join(to_words(step)) == text
    assert to_numbers(step)[0] == number
    assert from_words(text.split(",")) == step == from_numbers(to_numbers(step))


def test_the_examples_cover_all_twenty_types():
    assert {each[2] for each in EXAMPLES + EXAMPLES_FROM_HOME} == set(steps.STEP_TYPES)
    assert len(steps.STEP_TYPES) == 20


def test_the_manuals_macro_array():
    macro = from_words(["TPRA", "100", "2", "PHOL", "4", "PARK", "-500"])
    assert to_numbers(macro) == [8, 100000, 2000, 5, 4000, 16, -500000]


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("TPSP,CISP,INFT", [26, 1, 0]),
        ("TCSP,MISP,10", [25, 2, 10000]),
        ("TVSP,A2SP,1", [24, 4, 1000]),
        ("DOUT,PIN5,PRES", [22, 5, 0]),
        ("AOUT,PIN2,FRCE", [21, 2, 20]),
        ("AOUT,PIN1,VBUS", [21, 1, 11]),
    ],
)
def test_codes_in_the_array(text, numbers):
    assert to_numbers(from_words(text.split(","))) == numbers


def test_codes_can_be_scaled_like_other_arguments():
    assert to_numbers(from_words(["DOUT", "PIN3", "PSET"]), 1000) == [22, 3000, 1000]


def test_a_move_towards_home_has_a_negative_acceleration():
    macro = compiled(MIDDLE, {"move_to": {"position": 2, "acceleration": 100}}, PARK)
    assert to_words(macro.steps[1:2]) == ["PPAC", "-100", "2"]


def test_the_reach_of_a_macro_is_worked_out():
    macro = compiled(
        {"move_to": {"position": 9, "acceleration": 400}},
        {"soft_touch": {"velocity": 7, **FEEL, "duration": 1}},
        {"hold_current": {"duration": 0.5}},
        {"park": {"acceleration": 100}},
    )
    assert (macro.furthest_mm, macro.velocity, macro.current_a) == (16, 60, 0.2)
    assert macro.duration_s == pytest.approx(0.3 + 1 + 0.5 + 0.8)


def test_a_force_step_reaches_the_end_of_the_stroke_since_the_part_may_be_missing():
    touch = {"soft_touch": {"velocity": 7, **FEEL, "duration": 1}}
    assert compiled(touch, {"force_step": {"force": 2, "duration": 0.5}}, PARK).furthest_mm == 24


def timed(kind, duration=1, **arguments):
    return {kind: {**arguments, "duration": duration}}


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        # The manual's own trajectory begins with 100 mm/s for 2 s.
        ([timed("ramp", 2, velocity=100), PARK], "to 200 mm, outside the stroke of 0 to 24 mm"),
        ([timed("accelerate", acceleration=100), PARK], "to 25 mm"),
        ([timed("position_sine", amplitude=1, frequency=1), PARK], "to -1 mm"),
        ([MIDDLE, timed("soft_touch", 3, velocity=5, **FEEL), PARK], "step 2: .* to 27 mm"),
        ([timed("current_step", current=1), timed("ramp", velocity=1), PARK], "to 25 mm"),
        ([timed("ramp", velocity=181), PARK], "velocity must be a number from -180 up to 180"),
        ([timed("current_step", current=5.1), PARK], "from -5 up to 5"),
        ([timed("force_step", force=-36), PARK], "from -35 up to 35"),
        ([timed("hold_position", 0.001)], "from 0.01 up to 300"),
        ([timed("hold_position", "INFT")], "duration must be finite"),
        ([timed("voltage_sine", amplitude=40, frequency=1, offset=-9), PARK], "49 V"),
        (
            [timed("current_step", current=3), timed("current_sine", amplitude=3, frequency=1)],
            "could reach 6 A",
        ),
        ([MIDDLE], "may end away from home"),
        ([MIDDLE, timed("position_step", position=0)], "or at speed"),
        ([timed("position_sine", amplitude=5, frequency=0.5)], "or at speed"),
        ([timed("ramp", velocity=20), timed("ramp", velocity=-20)], "or at speed"),
        ([MIDDLE, timed("measure"), PARK], "drops the rotor; park first"),
        (
            [timed("current_step", current=1), {"move_to": {"position": 5, "acceleration": 9}}],
            "the direction is unknown",
        ),
        ([{"digital_output": {"pin": 6, "state": True}}], "pin must be a whole number"),
        ([{"prak": {}}], "did you mean 'park'"),
        ([{"park": {}}], "acceleration is missing"),
        (["park"], "expected one step"),
        ([PARK] * 21, "21 steps"),
        ([timed("soft_touch", 0.1, velocity=1, **FEEL)] * 17 + [PARK], "needs 104 numbers"),
        ([], "must not be empty"),
    ],
)
def test_a_macro_that_could_do_harm_is_refused(load, entries, words):
    with pytest.raises(InputError, match=words):
        load(machine("modbus", macros={"m": entries}))


def test_check_names_the_line_of_a_step_beyond_a_short_stroke(cli, tmp_path):
    text = """
        version: 1
        cycle_ms: 2
        links:
          usb: {type: serial, port: /dev/ttyTEST}
        devices:
          head:
            driver: admotek
            link: usb
            protocol: admors
            stroke: 15
            macros:
              dip:
                - move_to: {position: 14, acceleration: 100}
                - ramp: {velocity: 2, duration: 1}
                - park: {acceleration: 100}
    """
    status, _, err = cli("check", write(tmp_path / "m.yaml", text).name)
    assert status == 2
    assert err.startswith("m.yaml:14: devices.head.macros.dip: step 2: it could take the rotor")


@pytest.mark.parametrize(
    ("protocol", "options", "words"),
    [
        ("admors", {"id": 3}, "ADMORS has no addresses"),
        ("canopen", {"id": 128}, "at most 127"),
        ("modbus", {"period_ms": 20}, "of the bus"),
        ("modbus", {"setup": [{"step_pulses": True}]}, "needs protocol: admors"),
        ("admors", {"setup": [{"bypass_sto": True}]}, "takt device"),
    ],
)
def test_options_that_do_not_fit_are_refused(load, protocol, options, words):
    with pytest.raises(InputError, match=words):
        load(machine(protocol, **options))


def test_a_protocol_needs_its_kind_of_link(load):
    data = machine("modbus")
    data["devices"]["d"]["protocol"] = "canopen"
    with pytest.raises(InputError, match="canopen needs a link of type can"):
        load(data)
