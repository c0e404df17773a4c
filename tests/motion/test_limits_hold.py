"""Random commands at random moments, judged from the setpoints alone.

A finite difference is a weighted mean of the derivative, and so can never exceed its limit.
"""

import contextlib
import math
import random

import pytest

from takt.model.errors import RefusedError
from takt.model.limits import Dynamics
from tests.motion.rig import AxisRig
from tests.support import peak


def random_rig(rng, **config):
    unit = rng.choice([1, 1, 1e-3, 1e4])
    limits = {
        "min": rng.uniform(-40, 0) * unit,
        "max": rng.uniform(1, 40) * unit,
        "velocity": rng.uniform(20, 400) * unit,
        "acceleration": rng.uniform(200, 5000) * unit,
    }
    if rng.random() < 0.8:
        limits["jerk"] = 10 ** rng.uniform(3, 5.5) * unit
    config = {key: factor * limits["acceleration"] for key, factor in config.items()}
    cycle_ns = rng.choice([1, 2, 4]) * 1_000_000
    return AxisRig(cycle_ns, limits=limits, scale=rng.choice([1, -36, 0.1]), **config).enabled()


def random_command(rng, rig):
    axis, (low, high, dynamics, *_) = rig.axis, rig.axis.limits
    wanted = Dynamics(*(limit * rng.choice([1, 1, rng.uniform(0.05, 1)]) for limit in dynamics))
    commands = [
        lambda: axis.move_to(rng.choice([low, high, rng.uniform(low, high)]), wanted),
        lambda: axis.move_to(rng.uniform(1.2 * low, 1.2 * high), wanted),
        lambda: axis.move_by(rng.uniform(-1, 1) * (high - low) * 10 ** rng.uniform(-14, 0), wanted),
        lambda: axis.move_velocity(rng.choice([-1, 1]) * wanted.velocity, wanted),
        lambda: axis.halt(wanted),
        lambda: axis.stop(wanted),
    ]
    with contextlib.suppress(RefusedError):
        rng.choices(commands, [3, 2, 3, 4, 1, 0.3])[0]()


def assert_within(rig, *bounds):
    setpoints, step_s, limits = rig.setpoints, rig.cycle_ns / 1e9, rig.axis.limits
    assert limits.min <= min(setpoints)
    assert max(setpoints) <= limits.max
    rounding = 64 * math.ulp(max(limits.max, -limits.min))
    for order, bound in enumerate(bounds, 1):
        assert peak(setpoints, order, step_s) <= bound * (1 + 1e-6) + rounding / step_s**order


@pytest.mark.parametrize("seed", range(150))
def test_commands_keep_every_limit_and_the_last_one_arrives(seed):
    rng = random.Random(seed)
    rig = random_rig(rng)
    for _ in range(60):
        random_command(rng, rig)
        rig.run(rng.choice([1, 1, 2, rng.randint(1, 30), rng.randint(1, 200)]))
    if rig.axis.state == "stopping":
        rig.finish(rig.axis.stop(rig.dynamics))
    target = rng.uniform(rig.axis.limits.min, rig.axis.limits.max)
    rig.finish(rig.axis.move_to(target, rig.dynamics))
    rig.run(3)

    assert rig.setpoints[-1] == target
    assert_within(rig, *rig.dynamics)


@pytest.mark.parametrize("seed", range(60))
def test_quick_stops_and_holds_keep_position_velocity_and_deceleration(seed):
    rng = random.Random(seed)
    factor = rng.choice([0.2, 1, 3])
    rig = random_rig(rng, stop_deceleration=factor)
    for _ in range(80):
        random_command(rng, rig)
        rig.run(rng.randint(0, 60))
        rng.choice([rig.axis.quick_stop, rig.axis.hold, rig.axis.resume, rig.axis.resume])()
        rig.run(rng.randint(0, 20))

    assert len(set(rig.setpoints)) > 100
    assert_within(rig, rig.dynamics.velocity, max(1, factor) * rig.dynamics.acceleration)
