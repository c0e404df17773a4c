"""Brings axes that are in moves of their own to rest, where a path can take them over."""

import math
from collections.abc import Sequence

from takt.model.errors import RefusedError
from takt.model.limits import Dynamics
from takt.motion.core import AxisCore
from takt.motion.moves import Moves
from takt.motion.planner import plan_stop
from takt.motion.profile import Profile, State


def plan_run_out(axis: AxisCore) -> Profile:
    mover, ceiling = axis.mover, axis.ceiling
    if axis.activity is None:
        return Profile([], axis.setpoint)
    if isinstance(axis.activity, Moves) and not (mover.is_led or mover.generator.braking):
        profile = plan_stop(mover.state, ceiling.dynamics)
        low, high, _ = profile.extent()
        if ceiling.low <= low and high <= ceiling.high:
            return profile
    raise RefusedError("it is busy; wait for it or halt it first")


class RunOut:
    def __init__(self, axes: Sequence[AxisCore]) -> None:
        self._axes = axes
        self._profiles = [plan_run_out(axis) for axis in axes]
        self._elapsed_s = 0.0
        self.ends = [profile.end for profile in self._profiles]

    @property
    def is_over(self) -> bool:
        return all(profile.is_over(self._elapsed_s) for profile in self._profiles)

    def step(self, period_s: float) -> list[State]:
        self._elapsed_s += period_s
        return [profile.at(self._elapsed_s) for profile in self._profiles]

    def brake(self) -> None:
        """Short of `ends`, and so the path cannot follow."""
        for index, axis in enumerate(self._axes):
            state = self._profiles[index].at(self._elapsed_s)
            self._profiles[index] = plan_stop(
                state, Dynamics(math.inf, axis.ceiling.hardest, math.inf)
            )
        self._elapsed_s = 0.0
