import pytest

from tests.support import derivative, peak


def test_options_lower_the_limits(sim):
    options = "{velocity = 50, acceleration = 200, jerk = 1000}"
    run = sim(p_lua=f"axis.x:enable(); axis.x:home(); axis.x:move_to(100, {options})")
    peaks = [peak(run["x.setpoint"], order) for order in (1, 2, 3)]
    assert peaks == pytest.approx([50, 200, 1000], rel=1e-4)
    assert run["x.state"].count("discrete_motion") + 1 == 2000 + 250 + 200


def test_fields(sim):
    program = """
        local x = axis.x
        log(x.state, x.enabled, x.homed, x.moving)
        x:enable(); x:set_position(7); x:move_velocity(-20)
        log(x.state, x.enabled, x.moving, x.velocity, x.setpoint < x.position)
        x:stop(); x:disable()
        log(x.state, x.velocity, input.pressure, input.part, output.lamp)
    """
    assert sim(p_lua=program).logged == [
        "disabled false true false",
        "continuous_motion true true -20.0 true",
        "disabled 0.0 6.0 false true",
    ]


def test_handles(sim):
    program = """
        local x = axis.x
        x:enable()
        local first = x:move_to(100, {wait = false})
        log(first.done, first.aborted, first.error, x.moving)
        sleep(0.2)
        local second = x:move_to(50, {wait = false})
        log(first:wait(), first.done, first.aborted)
        log(pcall(second.wait, second, {timeout = 0.01}))
        log(x:wait(), second.done, second:wait(), x.setpoint)
    """
    assert sim(p_lua=program).logged == [
        "false false nil true",
        "false false true",
        "false p.lua:8: move_to on axis x timed out after 0.01 s",
        "true true true 50.0",
    ]


def test_a_failure_can_be_polled_but_not_ignored(sim):
    move = "local m = axis.x:move_to(1, {wait = false})\n"
    cause = "p.lua:1: move_to on axis x: it is disabled; enable it first"
    run = sim(p_lua=move + "wait_until(function() return m.error end); log(m.error, m.done)")
    assert (run.status, run.logged) == (0, [f"{cause} false"])
    run = sim(p_lua=move + "sleep(1); log('went on')")
    assert (run.status, run.logged, run.err.startswith(cause)) == (1, [], True)


def test_waits_take_their_time(sim):
    program = """
        sleep(0.25); output.clamp = true
        wait_until(function() return input.part end, {timeout = 1}); output.clamp = false
        wait_until(function() return not input.part end, {timeout = 0.5})
    """
    run = sim(scenario=[{"at": 0.4, "set": {"part": True}}], p_lua=program)
    on = [t for t, clamp in zip(run["t"], run["output.clamp"], strict=True) if clamp]
    assert (on[0], on[-1]) == (0.251, 0.4)  # Commands take effect in the next cycle.
    assert run.err == "p.lua:3: wait_until timed out after 0.5 s (at 0.901 s)\n"


def test_parallel_starts_together_and_waits_for_all(sim):
    program = """
        local x, y = axis.x, axis.y
        x:enable(); y:enable()
        parallel(function() x:move_to(100) end, function() y:move_to(20); y:move_to(0) end)
        log(x.setpoint, y.setpoint)
    """
    run = sim(p_lua=program)
    assert run["x.state"].index("discrete_motion") == run["y.state"].index("discrete_motion")
    assert run.logged == ["100.0 0.0"]


def test_an_error_in_a_branch_keeps_its_line(sim):
    program = "parallel(function() sleep(9) end, function()\nlocal t = nil\nt.x = 1\nend)"
    assert sim(p_lua=program).err.startswith("p.lua:3: attempt to index a nil value")


def test_on_cycle_runs_once_in_every_scan(sim):
    program = """
        on_cycle(function() scans = (scans or 0) + 1; output.clamp = axis.x.moving end)
        sleep(0.1); log(scans)
        axis.x:enable(); axis.x:move_to(100); sleep(0.01)
    """
    run = sim(p_lua=program)
    assert (run.logged, sum(run["output.clamp"])) == (["100"], 1200)


def test_retargeting_in_every_cycle_keeps_the_limits(sim):
    program = """
        local x, scans = axis.x, 0
        x:enable()
        on_cycle(function()
          scans = scans + 1
          if scans < 2000 then x:move_to(30 * math.sin(scans / 150), {wait = false}) end
        end)
        sleep(2.1); x:move_to(0)
    """
    run = sim(p_lua=program)
    assert (run.status, min(derivative(run["x.setpoint"]))) == (0, pytest.approx(-100))
    for order, limit in enumerate([100, 1000, 10000], 1):
        assert peak(run["x.setpoint"], order) <= limit * (1 + 1e-5)


def test_parameters(sim):
    program = "log(param.count, param.fast, param.name, param.depth or 'none')"
    run = sim("--param=count=3", "--param=fast=true", "--param=name=a b", p_lua=program)
    assert run.logged == ["3 true a b none"]
    run = sim("--param=cuont=3", p_lua=program)
    assert (run.status, run.err) == (
        2,
        "--param: unknown parameter 'cuont'; did you mean 'count'?\n",
    )


def test_an_output_reads_back_what_was_just_written(sim):
    assert sim(p_lua="output.flow = 3; log(output.flow)").logged == ["3.0"]


def test_pairs_and_random_repeat(sim):
    program = """
        local keys = {}
        for key in pairs({z = 1, a = 1, m = 1, [2] = 1, [1] = 1}) do keys[#keys + 1] = key end
        for name in pairs(axis) do keys[#keys + 1] = name end
        log(table.concat(keys), math.random(1 << 40))
    """
    [first], [second] = sim(p_lua=program).logged, sim(p_lua=program).logged
    assert (first.split()[0], first) == ("12amzxy", second)


def test_a_variable_may_be_named_axis(sim):
    assert sim(p_lua="for _, axis in pairs({axis.x}) do log(axis.state) end").logged == ["disabled"]


def test_reading_a_stale_input_is_an_error(sim):
    run = sim(
        scenario=[{"at": 0.1, "device": "io", "fault": "silent"}],
        p_lua="sleep(0.2)\nif not input.part then log('clear') end",
    )
    assert (run.logged, "\np.lua:2: part is stale" in run.err) == ([], True)


def test_logged_text_stays_text(sim):
    assert sim(p_lua=r"log('a\nb\27[2J\255')").logged == [r"a\nb\x1b[2J�"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("x:move_to(0/0)", "position must be a finite number within ±1e+15, not NaN"),
        ("x:move_by(math.huge)", "not infinity"),
        ("x:move_velocity(-math.huge)", "not -infinity"),
        ("x:set_position(0/0)", "not NaN"),
        ("x:move_to('10')", "position must be a number, not '10'"),
        ("x:move_to(true)", "must be a number, not true"),
        ("x:move_to({10})", "must be a number, not a table"),
        ("x:move_to(nil)", "must be a number, not nothing"),
        ("x:move_to()", "position is missing"),
        ("x:move_to(201)", "201 mm is beyond the soft limit (max 200 mm)"),
        ("x:move_by(-201)", "beyond the soft limit (min -200 mm)"),
        ("x:move_to(10, 50)", "options go in one table"),
        ("x:move_to(10, {50})", "unknown option 1"),
        ("x:move_to(10, {velocity = -5})", "velocity must be positive, not -5"),
        ("x:move_to(10, {velocity = 0})", "velocity must be positive, not 0"),
        ("x:move_to(10, {velocity = 101})", "beyond the axis's limit (100 mm/s)"),
        ("x:move_velocity(-101)", "beyond the axis's limit"),
        ("x:move_to(10, {jerk = 0/0})", "jerk must be a finite number"),
        ("x:move_to(10, {velocty = 5})", "unknown option 'velocty'; did you mean 'velocity'?"),
        ("x:move_to(10, {wait = 0})", "wait must be true or false"),
        ("speed = 5; x:move_to(10, {velocity = sped})", "did you mean 'speed'?"),
        ("x:move_to(10, {velocity = velocity})", "unknown name 'velocity'"),
        ("x:moveto(10)", "did you mean 'move_to'?"),
        ("x.move_to(10)", "write x:move_to(...), with a colon"),
        ("x.position = 10", "x.position cannot be set"),
        ("log(axis['X'])", "unknown axis 'X'; did you mean 'x'?"),
        ("input.part = true", "input.part cannot be set"),
        ("output.clamp = 1", "output clamp must be true or false, not 1"),
        ("output.flow = 11", "between 0 and 10"),
        ("output.flow = 0/0", "not NaN"),
        ("output['clmap'] = true", "did you mean 'clamp'?"),
        ("sleep(-1)", "seconds must be zero or more"),
        ("slep(1)", "did you mean 'sleep'?"),
        ("wait_until(input.part)", "expected a function"),
        ("wait_until(function() sleep(1) end)", "must not wait"),
        ("on_cycle(function() x:move_to(9) end)", "must not wait"),
        ("parallel({})", "expected a function"),
        ("error({})", "a table value"),
        ("table.sort({1, 2}, function() sleep(1) end)", "inside a callback"),
    ],
)
def test_a_bad_call_names_its_line_and_moves_nothing(sim, line, cause):
    run = sim(p_lua=f"local x = axis.x\nx:enable()\n{line}\nsleep(1)")
    assert run.err.startswith("p.lua:3: ")
    assert cause in run.err
    assert (run.status, run.moved) == (1, False)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("axis.xx:enable()", "unknown axis 'xx'; did you mean 'x'?"),
        ("log(input.prat)", "did you mean 'part'?"),
        ("output.clmap = true", "did you mean 'clamp'?"),
        ("if true the end", "'then' expected"),
    ],
)
def test_what_can_be_seen_beforehand_stops_the_program_from_starting(sim, line, cause):
    run = sim(p_lua=f"axis.x:enable(); axis.x:move_to(9) -- axis.q\nlog('axis.r')\n{line}")
    assert (run.status, run.trace, run.err.count("\n")) == (2, {}, 1)
    assert run.err.startswith("p.lua:3: ")
    assert cause in run.err
