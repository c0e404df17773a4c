import math
import random

import pytest
import ruckig

from takt.model.limits import Dynamics
from takt.motion.planner import plan_move, plan_stop, plan_velocity
from takt.motion.profile import State

TABLE = Dynamics(100, 1000, 10000)
TRAPEZOID = Dynamics(100, 1000, math.inf)


def ruckig_solution(start, dynamics, target=None, velocity=None):
    problem, solution = ruckig.InputParameter(1), ruckig.Trajectory(1)
    problem.current_position = [start.position]
    problem.current_velocity = [start.velocity]
    problem.current_acceleration = [start.acceleration]
    problem.max_velocity, problem.max_acceleration, problem.max_jerk = ([x] for x in dynamics)
    if target is None:
        problem.control_interface = ruckig.ControlInterface.Velocity
        problem.target_velocity = [velocity]
    else:
        problem.target_position = [target]
    assert ruckig.Ruckig(1).calculate(problem, solution) == ruckig.Result.Working
    return solution


def random_start(rng, dynamics):
    """A state from which the velocity limit can be kept."""
    while True:
        v = rng.uniform(-1, 1) * dynamics.velocity
        a = rng.uniform(-1, 1) * dynamics.acceleration
        if abs(v + a * abs(a) / (2 * dynamics.jerk)) < dynamics.velocity:
            return State(rng.uniform(-50, 50), v, a)


def random_dynamics(rng):
    jerk = rng.choice([math.inf, 10 ** rng.uniform(2, 5)])
    return Dynamics(rng.uniform(5, 300), rng.uniform(50, 3000), jerk)


@pytest.mark.parametrize(
    ("distance", "dynamics", "seconds"),
    [
        (100, TABLE, 100 / 100 + 100 / 1000 + 1000 / 10000),
        (-100, TRAPEZOID, 100 / 100 + 100 / 1000),
        (4, TRAPEZOID, 2 * math.sqrt(4 / 1000)),
        (1, TABLE, 4 * (1 / (2 * 10000)) ** (1 / 3)),
        (1e-12, TABLE, 4 * (1e-12 / (2 * 10000)) ** (1 / 3)),
        (100, Dynamics(0.001, 1000, math.inf), 100 / 0.001 + 0.001 / 1000),
    ],
)
def test_moves_from_rest_take_the_textbook_time(distance, dynamics, seconds):
    profile = plan_move(State(0), distance, dynamics)
    assert profile.duration_s == pytest.approx(seconds, rel=1e-9)
    assert profile.at(profile.duration_s / 2).position == pytest.approx(distance / 2, rel=1e-9)
    assert profile.at(profile.duration_s) == State(distance)


@pytest.mark.parametrize("moving", [False, True])
def test_moves_are_as_quick_as_ruckigs(moving):
    rng = random.Random(1)
    for _ in range(3000):
        dynamics = random_dynamics(rng)
        start = random_start(rng, dynamics) if moving else State(rng.uniform(-50, 50))
        target = start.position + rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 3)
        profile = plan_move(start, target, dynamics)
        expected = ruckig_solution(start, dynamics, target=target)
        assert profile.duration_s == pytest.approx(expected.duration, abs=1e-6)
        t = rng.uniform(0, expected.duration)
        assert profile.at(t).position == pytest.approx(expected.at_time(t)[0][0], abs=1e-4)


def test_ramps_are_as_quick_as_ruckigs():
    rng = random.Random(2)
    for _ in range(3000):
        dynamics = random_dynamics(rng)
        start = random_start(rng, dynamics)
        velocity = rng.uniform(-1, 1) * dynamics.velocity
        expected = ruckig_solution(start, dynamics, velocity=velocity).duration
        assert plan_velocity(start, velocity, dynamics).cruise_from_s == pytest.approx(expected)
        expected = ruckig_solution(start, dynamics, velocity=0).duration
        assert plan_stop(start, dynamics).duration_s == pytest.approx(expected)


def test_the_extent_is_that_of_the_samples():
    rng = random.Random(3)
    for _ in range(200):
        dynamics = random_dynamics(rng)
        start = random_start(rng, dynamics)
        profile = plan_move(start, start.position + rng.uniform(-5, 5), dynamics)
        samples = [profile.at(profile.duration_s * step / 2000) for step in range(2001)]
        low, high, speed = profile.extent()
        assert min(s.position for s in samples) == pytest.approx(low, abs=1e-3 * (high - low))
        assert max(s.position for s in samples) == pytest.approx(high, abs=1e-3 * (high - low))
        assert max(abs(s.velocity) for s in samples) == pytest.approx(speed, rel=1e-2)


def test_a_lower_velocity_is_reached_without_dipping_below_it():
    profile = plan_move(State(0, 100), 100, TABLE._replace(velocity=10))
    assert min(profile.at(step / 1000).velocity for step in range(5000)) == pytest.approx(10)


@pytest.mark.parametrize("unit", [1e-6, 1e7])
def test_the_size_of_the_unit_changes_no_time(unit):
    expected = ruckig_solution(State(3, 80, 200), TABLE, target=5).duration
    scaled = Dynamics(*(limit * unit for limit in TABLE))
    profile = plan_move(State(3 * unit, 80 * unit, 200 * unit), 5 * unit, scaled)
    assert profile.duration_s == pytest.approx(expected)
