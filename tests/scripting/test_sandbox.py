"""Programs that go wrong while an axis runs. Each must end at its line and ramp down."""

import pytest

from tests.support import peak

RUNNING = "axis.x:enable(); output.clamp = true; axis.x:move_velocity(50)\n"
NEIGHBOUR = "axis.y:enable(); axis.y:move_to(100)"
PATTERN = "string.find(string.rep('a', 1e5), '.-.-.-b')"


def assert_ended_safely(run, cause, file="p.lua"):
    assert run.err.startswith(f"{file}:2: ")
    assert cause in run.err
    assert run.status == 1
    assert run.phases("x.state")[-2:] == ["stopping", "standstill"]
    assert peak(run["x.setpoint"], 2) == pytest.approx(2000)
    assert run.phases("output.clamp") == [0, 1, 0]
    assert run["t"] == [cycle / 1000 for cycle in range(len(run["t"]))]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("while true do end", "without a wait"),
        ("::again:: goto again", "without a wait"),
        ("repeat until input.part", "without a wait"),
        ("while true do log('x') end", "without a wait"),
        ("while true do output.lamp = not output.lamp end", "without a wait"),
        ("while true do axis.x:move_velocity(1, {wait = false}) end", "without a wait"),
        ("while true do pcall(function() while true do end end) end", "without a wait"),
        ("while true do xpcall(error, function() while true do end end) end", "without a wait"),
        ("while true do parallel(function() end) end", "without a wait"),
        ("while true do wait_until(function() return true end) end", "without a wait"),
        ("on_cycle(function() while true do end end); sleep(1)", "without a wait"),
        ("pcall(wait_until, function() while true do end end); sleep(1)", "without a wait"),
        ("table.sort({1, 2}, function() while true do end end)", "without a wait"),
        (
            "local t <close> = setmetatable({}, {__close = function() while true do end end})",
            "without a wait",
        ),
        ("local function f() return f() end f()", "without a wait"),
        ("local function f() return 1 + f() end f()", "recursed too deeply"),
        ("local function f() pcall(f) end f()", "recursed too deeply"),
        ("local function f() parallel(f) end f()", "more than 256 parallel branches"),
        ("local function f() wait_until(f) end f()", "recursed too deeply"),
        ("while true do on_cycle(function() end); sleep(0) end", "give it once"),
        ("local s = 'x' while true do s = s .. s end", "out of memory"),
        ("pcall(string.rep, 'x', 1e9); sleep(1)", "out of memory"),
        ("local t = {} while true do t[#t + 1] = ('x'):rep(1e5) .. #t; sleep(0) end", "memory"),
        ("setmetatable({}, {__gc = function() while true do end end})", "__gc is not available"),
        ("error(setmetatable({}, {__tostring = function() while true do end end}))", "a table"),
        ("sleep(setmetatable({}, {__tostring = function() while true do end end}))", "a table"),
        ("io.open('f', 'w')", "'io' is not available"),
        ("os.exit()", "'os' is not available"),
        ("python.eval('1')", "'python' is not available"),
        ("require('os')", "'require' is not available"),
        ("load('return 1')", "'load' is not available"),
        ("debug.sethook()", "'debug' is not available"),
        ("coroutine.wrap(print)", "'coroutine' is not available"),
        ("_G['o' .. 's'].exit()", "'os' is not available"),
        ("local code = ('').dump(log)", "attempt to call a nil value"),
        ("getmetatable('').__index.rep = nil", "attempt to index"),
        ("setmetatable(axis, {})", "protected metatable"),
    ],
)
def test_the_program_ends_and_its_neighbour_goes_on(sim, line, cause):
    run = sim(p_lua=RUNNING + line, q_lua=NEIGHBOUR)
    assert_ended_safely(run, cause)
    assert run["y.setpoint"][-1] == 100


@pytest.mark.parametrize(
    "line",
    [
        PATTERN,
        f"return {PATTERN}",
        "string.rep('', 1e15)",
        "table.move({}, 1, 1e15, 2)",
        f"on_cycle(function() pcall(function() {PATTERN} end) end)\nsleep(1)",
    ],
)
def test_a_hang_in_a_library_call_costs_the_host(sim, line):
    run = sim(p_lua=RUNNING + line, q_lua=NEIGHBOUR)
    assert_ended_safely(run, "one scan took over 100 ms")
    assert "q.lua:1: ended with the program host, which was lost at p.lua:2" in run.err
    at_speed = run["x.state"].index("continuous_motion") + 141  # 2 * sqrt(50 / 10000) s
    assert run["x.state"].index("stopping") == at_speed + 100


def test_a_yaml_loop_that_never_waits_is_ended(sim):
    program = """
        steps: [enable: x, set: {clamp: true}, move_velocity: {axis: x, velocity: 50},
          while: {condition: true, steps: []}]
    """
    assert_ended_safely(sim(p_yaml=program), "without a wait", "p.yaml")


def test_honest_work_fits_the_budget(sim):
    program = """
        local sum, points = 0, {}
        for i = 1, 500000 do sum = sum + i end
        for i = 1, 10000 do points[i] = math.sin(i) end
        log(sum, #points)
    """
    assert sim(p_lua=program).logged == [f"{500000 * 500001 // 2} 10000"]


def test_programs_share_no_lua_state(sim):
    run = sim(p_lua="shared = 1; math.pi = 3", q_lua="sleep(0); log(rawget(_G, 'shared'), math.pi)")
    assert run.logged == ["nil 3.1415926535898"]


def test_nothing_within_reach_is_a_python_object(sim):
    program = """
        local seen, kinds = {}, {}
        local function visit(value)
          kinds[type(value)] = true
          if type(value) ~= "table" or seen[value] then return end
          seen[value] = true
          visit(getmetatable(value))
          for key, item in pairs(value) do visit(key); visit(item) end
        end
        visit(_G); visit(axis.x:enable({wait = false})); visit(select(2, pcall(sleep, -1)))
        for kind in pairs(kinds) do log(kind) end
    """
    assert sim(p_lua=program).logged == ["boolean", "function", "nil", "number", "string", "table"]
