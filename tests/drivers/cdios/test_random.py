"""Whatever three axes are told, in whatever cycle, they keep their limits and come to rest."""

import contextlib
import random

import pytest

from takt.model.catalog import Verb
from takt.model.errors import RefusedError
from tests.drivers.cdios.machines import SCALE, gantry

LIMITS = {"min": -8, "max": 8, "velocity": 100, "acceleration": 1000}
AXIS = {"limits": LIMITS}
SEEDS = range(6)


def act(rig, name, rng):
    axis, commands = rig.engine.axes[name], rig.engine.commands
    device = rig.engine.machine.axes[name].device
    rates = rng.choice([{}, {}, {"velocity": 20}, {"acceleration": 300}])
    side = rng.choice(["forward", "reverse"])
    actions = [
        *[lambda: commands.command(name, "move_to", {"position": rng.uniform(-8, 8), **rates})] * 4,
        *[lambda: commands.command(name, "enable", {})] * 3,
        lambda: commands.command(name, "move_velocity", {"velocity": rng.uniform(-100, 100)}),
        lambda: commands.command(name, rng.choice(["halt", "stop", "disable"]), {}),
        lambda: commands.request(device, Verb.CALL, "goto_relative", {"distance": 100}),
        lambda: commands.request(device, Verb.CALL, "start", {"direction": side, "speed": 12}),
        lambda: commands.request(device, Verb.CALL, "change_speed", {"speed": 300}),
        lambda: commands.request(device, Verb.CALL, "sync", {}),
        rng.choice([axis.quick_stop, axis.cut_power, axis.hold]),
        *[axis.resume] * 2,
    ]
    with contextlib.suppress(RefusedError):
        rng.choice(actions)()


@pytest.mark.parametrize("seed", SEEDS)
def test_random_commands(make, seed):
    rng = random.Random(seed)
    rig = make(gantry(cycle_ms=(1, 2, 10)[seed % 3], axis=AXIS))
    axes, twins = rig.engine.axes, rig.bench.twins.values()
    for twin in twins:
        twin.confirms = seed % 2 == 0
    rig.until(lambda: not rig.engine.devices.offline())

    def check():
        assert [axis.fault for axis in axes.values()] == [None] * 3
        for twin in twins:
            assert abs(twin.shaft.position) / SCALE <= 8.02
            assert abs(twin.shaft.velocity) / SCALE <= 100.001

    rig.after_scan = check
    for _ in range(150):
        for name in rng.sample(sorted(axes), rng.randint(1, 3)):
            act(rig, name, rng)
        for _ in range(rng.choice([1, 1, 2, 3, 5, 30])):
            rig.scan()
    for axis in axes.values():
        axis.quick_stop()
    rig.until(lambda: rig.engine.at_rest, within_ms=1000)
    assert not any(twin.motor.running for twin in twins)
    assert rig.orders("23")
