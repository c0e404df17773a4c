import pytest

from tests.support import derivative, motor_table, peak, table

MOVE = "axis.x:enable()\noutput.clamp = true\naxis.x:move_to(100)\nlog('arrived')"
OPENS = [{"at": 0.6, "set": {"door_closed": False}}]
CLOSES = [{"at": 0.8, "set": {"door_closed": True}}]


def guarded(action, require="door_closed", base=table, **more):
    return base() | {"interlocks": [{"name": "door", "require": require, "action": action, **more}]}


@pytest.mark.parametrize("action", ["stop", "stop_disable", "hold"])
def test_braking_begins_in_the_cycle_that_reads_the_input(sim, action):
    run = sim("--max-time", 1, machine=guarded(action), scenario=OPENS, p_lua=MOVE)
    seen = run["input.door_closed"].index(0)
    assert run["t"][seen] == 0.6
    before = run["x.setpoint"][seen - 1]
    assert derivative(run["x.setpoint"])[seen - 2] == pytest.approx(100)
    expected = [before + 100 * t - 2000 / 2 * t * t for t in (n / 1000 for n in range(1, 51))]
    assert run["x.setpoint"][seen : seen + 50] == pytest.approx(expected, abs=1e-9)
    assert run["x.setpoint"][-1] == pytest.approx(before + 2.5)


@pytest.mark.parametrize(
    ("action", "states"),
    [
        ("stop", ["stopping", "standstill"]),
        ("stop_disable", ["stopping", "disabled"]),
        ("disable", ["disabled"]),
    ],
)
def test_a_trip_ends_the_program_despite_pcall(sim, action, states):
    program = """
        axis.x:enable(); output.clamp = true; output.lamp = false
        while true do pcall(axis.x.move_to, axis.x, 100); log("went on") end
    """
    run = sim(machine=guarded(action), scenario=OPENS, p_lua=program)
    assert (run.status, run.logged) == (1, [])
    assert f"p.lua:2: interlock door tripped ({action}): 'door_closed' is false" in run.err
    assert run.phases("x.state") == ["disabled", "standstill", "discrete_motion", *states]
    assert run.at(0.6, "x.state") == states[0]
    assert (run.at(0.599, "output.clamp"), run.at(0.6, "output.clamp")) == (1, 0)
    assert (run.at(0.599, "output.lamp"), run.at(0.6, "output.lamp")) == (0, 1)


def test_disable_lets_a_motor_coast_and_the_setpoint_follows_it(sim):
    machine = guarded("disable", base=lambda: motor_table(brake=False))
    run = sim(machine=machine, scenario=OPENS, p_lua=MOVE, q_lua="sleep(1.2)")
    # The twin's friction is 20,000°/s², or 556 mm/s², so it needs 9 mm from 100 mm/s.
    assert run["x.position"][-1] - run.at(0.6, "x.position") == pytest.approx(9, abs=1)
    assert run["x.setpoint"][-1] == run["x.position"][-1]


@pytest.mark.parametrize(
    ("action", "status"), [("stop", 0), ("hold", 0), ("stop_disable", 1), ("disable", 1)]
)
def test_at_standstill_only_the_power_actions_trip(sim, action, status):
    run = sim(machine=guarded(action), scenario=OPENS, p_lua="axis.x:enable(); sleep(1)")
    assert run.status == status
    assert run["x.state"][-1] == ("disabled" if status else "standstill")


@pytest.mark.parametrize(
    ("action", "line"), [("stop", 3), ("hold", 3), ("stop_disable", 1), ("disable", 1)]
)
def test_an_open_interlock_refuses_by_name(sim, action, line):
    run = sim(machine=guarded(action), scenario=[OPENS[0] | {"at": 0}], p_lua=MOVE)
    assert (run.status, run.moved) == (1, False)
    assert run.err.startswith(f"p.lua:{line}: ")
    assert "interlock door is open" in run.err


def test_a_trip_latches_until_an_operator_resets_it(sim):
    other = """
        local x = axis.x
        sleep(1)
        x:reset()
        log(select(2, pcall(x.move_to, x, 0)))
        sleep(1)
        x:move_to(0)
    """
    scenario = [*OPENS, {"at": 0.7, "operator": "reset"}, *CLOSES, {"at": 1.5, "operator": "reset"}]
    run = sim(scenario=scenario, p_lua=MOVE, q_lua=other)
    assert "interlock door is still open" in run.err
    assert any("interlock door has tripped, and needs an operator" in line for line in run.logged)
    assert run.at(0.65, "x.setpoint") == run.at(2.0, "x.setpoint")
    assert run["x.setpoint"][-1] == 0


def test_hold_keeps_the_program_and_waits_for_resume(sim):
    resumes = [{"at": 0.7, "operator": "resume"}, {"at": 2, "operator": "resume"}]
    run = sim(machine=guarded("hold"), scenario=OPENS + CLOSES + resumes, p_lua=MOVE)
    assert (run.status, run.logged[-1]) == (0, "arrived")
    assert run.at(0.65, "x.setpoint") == run.at(1.999, "x.setpoint") < run.at(2.0, "x.setpoint")
    assert run.phases("output.clamp") == [0, 1]
    assert (run["x.setpoint"][-1], min(derivative(run["x.setpoint"]))) == (100, 0)
    assert peak(run["x.setpoint"][700:], 3) <= 10000.01


def test_a_move_given_during_a_hold_waits_too(sim):
    other = "axis.y:enable(); sleep(1); axis.y:move_to(1)"
    scenario = [*OPENS, *CLOSES, {"at": 2, "operator": "resume"}]
    run = sim(machine=guarded("hold"), scenario=scenario, p_lua=MOVE, q_lua=other)
    assert (run.status, run.at(1.999, "y.setpoint"), run["y.setpoint"][-1]) == (0, 0, 1)


def test_an_interlock_leaves_other_axes_and_their_programs_alone(sim):
    other = "axis.y:enable(); axis.y:move_to(100)"
    run = sim(machine=guarded("stop", axes=["x"]), scenario=OPENS, p_lua=MOVE, q_lua=other)
    assert (run.status, run["y.setpoint"][-1], "q.lua done" in run.out) == (1, 100, True)


@pytest.mark.parametrize("require", ["door_closed", "not part", "pressure > 4"])
def test_a_stale_input_counts_as_open(sim, require):
    silence = [{"at": 0.6, "device": "io", "fault": "silent"}]
    run = sim(machine=guarded("stop", require), scenario=silence, p_lua=MOVE)
    assert (run.status, run.at(0.6, "x.state")) == (1, "stopping")
    assert "is stale" in run.err


def test_an_output_that_opens_an_interlock_stops_a_move_of_the_same_scan(sim):
    program = "axis.x:enable(); axis.x:move_to(9, {wait = false}); output.clamp = true; sleep(1)"
    run = sim(machine=guarded("stop", "not clamp"), p_lua=program)
    assert (run.status, run.moved, run.phases("output.clamp")) == (1, False, [0])


def test_an_interlock_can_watch_another_axis(sim):
    program = "axis.x:enable(); axis.y:enable(); axis.x:move_velocity(10); axis.y:move_to(50)"
    run = sim(machine=guarded("stop", "y.position < 20", axes=["x"]), p_lua=program)
    first = run["x.state"].index("stopping")
    assert run["y.position"][first - 1] < 20 <= run["y.position"][first]


def test_an_interlock_can_watch_a_motors_temperature(sim):
    machine = guarded("stop_disable", "heat < 80", base=motor_table)
    machine["inputs"]["heat"] = {"device": "dx", "channel": "temperature", "initial": 45}
    run = sim(machine=machine, scenario=[{"at": 0.6, "set": {"heat": 85}}], p_lua=MOVE)
    assert (run.phases("input.heat"), run["x.state"][-1]) == ([45, 85], "disabled")


@pytest.mark.parametrize(
    ("require", "status"), [("y.position < 5", 1), ("not y.homed or y.position < 5", 0)]
)
def test_the_position_of_an_unhomed_axis_is_not_trusted_unless_that_is_asked(sim, require, status):
    machine = table(interlocks=[{"name": "clear", "require": require, "action": "stop"}])
    machine["axes"]["y"]["homing"] = {"method": "here"}
    run = sim(machine=machine, p_lua="axis.x:enable(); axis.x:move_to(1)")
    assert (run.status, "y is in doubt until it is homed" in run.err) == (status, bool(status))
