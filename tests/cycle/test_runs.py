"""How programs end, share the machine and hear of faults."""

import pytest

from tests.support import motor_table, peak, table


def test_a_program_ends_when_its_moves_have_finished(sim):
    run = sim(p_lua="axis.x:enable(); output.clamp = true; axis.x:move_to(100, {wait = false})")
    assert (run.status, run["x.setpoint"][-1]) == (0, 100)
    assert (run["x.state"][-1], run["output.clamp"][-1]) == ("standstill", 1)


def test_an_axis_left_at_a_velocity_is_halted_within_its_limits(sim):
    run = sim(p_lua="axis.x:enable(); axis.x:move_velocity(100)")
    assert (run.status, run["x.state"][-1]) == (0, "standstill")
    assert run["x.setpoint"][-1] == pytest.approx(20)
    assert peak(run["x.setpoint"], 3) <= 10000.01


def test_an_error_ramps_down_and_makes_only_its_own_outputs_safe(sim):
    run = sim(
        p_lua="axis.x:enable(); output.clamp = true; axis.x:move_velocity(100)\nerror('no part')",
        q_lua="output.flow = 2.5",
    )
    assert (run.status, run.err.split(" (at")[0]) == (1, "p.lua:2: no part")
    assert run["x.setpoint"][-1] == pytest.approx(10 + 2.5)
    assert (run.phases("output.clamp"), run["output.flow"][-1]) == ([0, 1, 0], 2.5)


def test_nothing_of_a_scan_that_fails_takes_effect(sim):
    program = "axis.x:enable(); output.clamp = true; axis.x:move_to(9, {wait = false}); error('!')"
    run = sim(p_lua=program)
    assert (run.moved, run.phases("output.clamp")) == (False, [0])


@pytest.mark.parametrize(
    "wait",
    [
        "sleep(1e9)",
        "wait_until(function() return false end)",
        "axis.y:move_to(200, {velocity = 1})",
        "axis.y:move_to(200, {velocity = 1, wait = false}):wait()",
        "parallel(function() sleep(1e9) end)",
        "while true do pcall(sleep, 1e9) end",
    ],
)
def test_stop_pre_empts_every_wait(sim, wait):
    program = (
        f"axis.x:enable(); axis.y:enable(); output.clamp = true; axis.x:move_velocity(9)\n{wait}"
    )
    run = sim(scenario=[{"at": 0.5, "operator": "stop"}], p_lua=program)
    assert "p.lua:2: stopped by an operator" in run.err
    assert (run.at(0.5, "x.state"), run.at(0.5, "output.clamp")) == ("stopping", 0)
    assert run["t"][-1] < 0.51


def test_programs_run_side_by_side(sim):
    run = sim(
        p_lua="axis.x:enable(); axis.x:move_to(100)",
        q_yaml="steps: [enable: y, move_to: {axis: y, position: 100}]",
    )
    assert (run.status, run["x.setpoint"][-1]) == (0, 100)
    assert run["x.setpoint"] == run["y.setpoint"]


@pytest.mark.parametrize("theft", ["axis.x:halt()", "output.clamp = false", "output.clamp = true"])
def test_an_axis_or_output_belongs_to_one_program(sim, theft):
    owner = "axis.x:enable(); output.clamp = true; axis.x:move_to(100)"
    run = sim(p_lua=owner, q_lua=f"sleep(0.1)\n{theft}\nsleep(0.1)")
    assert run.err.startswith("q.lua:2: ")
    assert "belongs to p.lua" in run.err
    assert (run["x.setpoint"][-1], run.phases("output.clamp")) == (100, [0, 1])


def test_what_a_program_owned_is_free_when_it_has_ended(sim):
    run = sim(p_lua="axis.x:enable(); axis.x:move_to(1)", q_lua="sleep(1); axis.x:move_by(1)")
    assert (run.status, run["x.setpoint"][-1]) == (0, 2)


def test_a_fault_fails_the_move_and_a_program_can_recover(sim):
    program = """
        local x = axis.x
        x:enable()
        log(select(2, pcall(x.move_to, x, 100)))
        x:reset(); x:enable(); x:move_to(0)
    """
    scenario = [
        {"at": 0.5, "device": "dx", "fault": "silent"},
        {"at": 1, "device": "dx", "fault": "none"},
    ]
    run = sim(machine=motor_table(), scenario=scenario, p_lua=program)
    assert run.logged == ["p.lua:3: move_to on axis x: dx has not answered for 100 ms"]
    assert (run.status, run["x.position"][-1]) == (0, pytest.approx(0, abs=0.01))


def test_a_fault_that_no_command_waits_on_ends_the_program(sim):
    run = sim(
        scenario=[{"at": 0.5, "device": "dx", "fault": "error"}],
        p_lua="axis.x:enable(); axis.y:enable(); axis.y:move_velocity(5)\nsleep(9)",
    )
    assert "p.lua:2: axis x faulted: dx reports an error" in run.err
    assert (run.at(0.5, "x.state"), run.at(0.5, "y.state")) == ("error_stop", "stopping")


def test_a_fault_of_an_unused_axis_is_still_status_1(sim):
    run = sim(scenario=[{"at": 0.1, "device": "dy", "fault": "silent"}], p_lua="sleep(0.2)")
    assert (run.status, "p.lua done" in run.out) == (1, True)


def test_an_operators_reset_clears_an_axis(sim):
    scenario = [{"at": 0.1, "device": "dy", "fault": "error"}, {"at": 0.2, "operator": "reset"}]
    run = sim(scenario=scenario, p_lua="sleep(0.3)")
    assert (run.status, run.phases("y.state")) == (0, ["disabled", "error_stop", "disabled"])


def test_signals_are_scaled_and_inverted(sim):
    machine = table()
    machine["outputs"]["flow"] |= {"scale": 2, "offset": 1}
    machine["outputs"]["clamp"] |= {"invert": True}
    machine["inputs"] |= {
        "raw_flow": {"device": "io", "channel": "ao1"},
        "percent": {"device": "io", "channel": "ao1", "scale": 10, "offset": -5},
        "raw_clamp": {"device": "io", "channel": "do1"},
    }
    run = sim(machine=machine, p_lua="output.flow = 9; output.clamp = true; sleep(0.01)")
    assert (run["input.raw_flow"][-1], run["input.percent"][-1]) == (4, 35)
    assert run.phases("input.raw_clamp") == [1, 0]


@pytest.mark.parametrize("fault", ["silent", "error"])
def test_a_lost_device_ends_the_owners_of_its_outputs_which_come_back_safe(sim, fault):
    scenario = [
        {"at": 0.1, "device": "io", "fault": fault},
        {"at": 0.3, "device": "io", "fault": "none"},
    ]
    late = "sleep(0.2); output.flow = 1; sleep(1)"
    run = sim(
        scenario=scenario, a_lua="output.clamp = true; sleep(1)", b_lua=late, c_lua="sleep(0.4)"
    )
    assert "a.lua:1: output clamp is lost: io " in run.err
    assert "b.lua:1: output flow cannot be set" in run.err
    assert "device io works again" in run.out
    assert (run.phases("output.clamp"), run.phases("output.flow")) == ([0, 1, 0], [0])
