"""Through `takt sim`, as a user would."""

import pytest

from tests.drivers.cdios.machines import machine
from tests.support import ROOT


def with_door(action, **options):
    data = machine(**options)
    data["devices"]["io"] = {"driver": "virtual"}
    data["inputs"] = {"door_closed": {"device": "io", "channel": "di1", "initial": True}}
    return data | {"interlocks": [{"name": "door", "require": "door_closed", "action": action}]}


def test_the_example(sim):
    run = sim(
        machine=(ROOT / "config/cdios.yaml").read_text(),
        p_lua=(ROOT / "programs/cdios.lua").read_text(),
    )
    assert (run.status, run.logged) == (0, ["the bead ends at x = 140.00, y = 40.00"])


@pytest.mark.parametrize("cycle_ms", [1, 2, 10])
def test_the_ordinary_instructions(sim, cycle_ms):
    program = """
        local x = axis.x
        x:enable(); x:home(); x:move_to(20); x:move_by(-5); log(x.position)
        x:move_velocity(-50); x:halt(); x:set_position(0)
        x:move_to(30, {wait = false}); sleep(0.1); x:move_to(10); log(x.position)
        x:move_velocity(20); x:stop(); x:disable()
    """
    run = sim(machine=machine(cycle_ms), p_lua=program)
    assert (run.status, list(map(float, run.logged))) == (0, pytest.approx([15, 10]))
    assert run["x.state"][-1] == "disabled"


def test_a_hold_pauses_a_move_and_resume_ends_it(sim):
    scenario = [
        {"at": 0.4, "set": {"door_closed": False}},
        {"at": 0.8, "set": {"door_closed": True}},
        {"at": 1.0, "operator": "resume"},
    ]
    run = sim(
        machine=with_door("hold"), scenario=scenario, p_lua="axis.x:enable(); axis.x:move_to(80)"
    )
    assert 20 < run.at(0.5, "x.position") == run.at(1.0, "x.position") < 40
    assert (run.status, run["x.position"][-1]) == (0, 80)


@pytest.mark.parametrize(
    ("action", "state"),
    [("stop", "standstill"), ("stop_disable", "disabled"), ("disable", "disabled")],
)
def test_an_interlock_stops_it_within_the_stop_distance(sim, action, state):
    scenario = [{"at": 0.4, "set": {"door_closed": False}}]
    run = sim(
        machine=with_door(action), scenario=scenario, p_lua="axis.x:enable(); axis.x:move_to(80)"
    )
    assert (run.status, run["x.state"][-1]) == (1, state)
    # A millimetre for the stop, and 1.4 for the age of the feedback at 0.4 s.
    assert run["x.position"][-1] - run.at(0.4, "x.position") <= 2.4


def test_a_velocity_stops_at_the_soft_limit(sim):
    axis = {"limits": {"min": 0, "max": 40, "velocity": 100, "acceleration": 1000}}
    run = sim(
        machine=machine(axis=axis), p_lua="axis.x:enable(); axis.x:move_velocity(100); sleep(1)"
    )
    assert (max(run["x.position"]), run["x.state"][-1]) == (40, "standstill")


def test_a_programs_end_halts_a_start(sim):
    program = (
        'axis.x:enable(); device.d:call("start", {direction = "reverse", speed = 600}); sleep(0.2)'
    )
    run = sim(machine=machine(), p_lua=program)
    assert (run.status, run["x.state"][-1]) == (0, "standstill")
    assert run["x.position"][-1] == pytest.approx(-10, abs=1)


def test_a_hold_ends_homing(sim):
    data = with_door("hold", axis={"homing": {"method": "drive"}})
    scenario = [{"at": 0.4, "set": {"door_closed": False}}]
    run = sim(machine=data, scenario=scenario, p_lua="axis.x:enable(); axis.x:home()")
    assert (run.status, "cannot be resumed" in run.out + run.err) == (1, True)


def test_a_traject_is_refused_with_the_sin2_slope(sim):
    run = sim(
        machine=machine(slope_profile="sin2"), p_lua='device.d:call("traject", {distance = 5})'
    )
    assert "it needs `slope_profile: linear`" in run.out + run.err
