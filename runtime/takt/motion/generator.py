"""Turns goals into one setpoint a cycle, never outside the axis's limits."""

import math
from typing import NamedTuple

from takt.model.limits import SMALLEST_RATE, Dynamics
from takt.motion.planner import plan_move, plan_stop, plan_velocity
from takt.motion.profile import Profile, State

_RELATIVE_SLACK = 1e-12


class Goal(NamedTuple):
    target: float | None
    """Where to come to rest: None for as soon as possible, infinite for never."""
    dynamics: Dynamics


class Generator:
    """Follows only profiles that were checked from end to end, so the present one is always safe.

    Its time moves by one period a step, however late the step comes: an overrun delays the
    motion and never tears it.
    """

    def __init__(self, dynamics: Dynamics, period_s: float, direction: int = 0) -> None:
        self._direction = direction
        self.state = State(0.0)
        self.low = -math.inf
        self.high = math.inf
        self.paused = False
        """A goal other than a stop is kept, but not pursued."""
        self._dynamics = dynamics
        self._period_s = period_s
        self._waiting: Goal | None = None
        self._pursued: Goal | None = None
        self._profile: Profile | None = None
        self._bounds = (self.low, self.high)
        self._steps = 0
        self._braking = False

    @property
    def busy(self) -> bool:
        return self._profile is not None or self._waiting is not None

    @property
    def at_speed(self) -> bool:
        """The present goal's cruising velocity has been reached."""
        if self._pursued is None or self._profile is None:
            return False
        return self._profile.has_cruised(self._steps * self._period_s)

    def place(self, position: float) -> None:
        """Drop all motion and stand at a position."""
        self._waiting = None
        self.mirror(position)

    def mirror(self, position: float) -> None:
        """Stand at a position that something else has moved to, keeping a goal that waits."""
        self.state = State(position)
        self._pursued = self._profile = None
        self._braking = False

    def pursue(self, goal: Goal) -> None:
        self._waiting, self._pursued = goal, None

    def pause(self, deceleration: float) -> None:
        goal = self._waiting or self._pursued
        self.brake(deceleration)
        self._waiting = goal
        self.paused = True

    def brake(self, deceleration: float) -> None:
        """Drop the goal and stop without a jerk limit. Nothing takes over until that is done."""
        self._waiting = self._pursued = None
        if self._profile is None or self._braking:
            return
        position, velocity, _ = self.state
        # A gentle stop_deceleration must not carry the axis further than its move would have.
        extent = self._profile.extent()
        room = extent.high - position if velocity > 0 else position - extent.low
        if room > 0:
            needed = min(velocity**2 / (2 * room), self._dynamics.acceleration)
            deceleration = max(deceleration, needed)
        self._follow(plan_stop(self.state, Dynamics(math.inf, deceleration, math.inf)))
        self._braking = True

    def step(self) -> None:
        goal = self._waiting
        if goal and not self._braking and not (self.paused and goal.target is not None):
            self._plan(goal)
        if (profile := self._profile) is None:
            return
        self._steps += 1
        t = self._steps * self._period_s
        self.state = state = profile.at(t)
        low, high = self._bounds
        if not low <= state.position <= high:  # By rounding only: the profile was checked.
            self.state = state._replace(position=min(max(state.position, low), high))
        if profile.is_over(t):
            self._pursued = self._profile = None
            self._braking = False

    def _plan(self, goal: Goal) -> None:
        profile = self._profile_for(goal)
        if profile and self._fits(profile):
            self._follow(profile)
            self._waiting, self._pursued = None, goal
            return
        # From here the goal's own dynamics would break a limit. Brake with the axis's, or keep
        # to the present profile if even that would, and try the goal again in the next step.
        stop = plan_stop(self.state, self._dynamics)
        if self._fits(stop):
            self._follow(stop)

    def _profile_for(self, goal: Goal) -> Profile | None:
        target, dynamics = goal
        if target is None or dynamics.velocity < SMALLEST_RATE:
            return plan_stop(self.state, dynamics)
        if math.isinf(target):
            return plan_velocity(self.state, math.copysign(dynamics.velocity, target), dynamics)
        return plan_move(self.state, target, dynamics)

    def _allowed(self) -> tuple[float, float]:
        """The limits, stretched to an axis that stands outside them: it may only come back."""
        here = self.state.position
        low = here if self._direction > 0 else min(self.low, here)
        return low, here if self._direction < 0 else max(self.high, here)

    def _fits(self, profile: Profile) -> bool:
        low, high = self._allowed()
        extent = profile.extent()
        velocity, acceleration, _ = self._dynamics
        size = abs(self.state.position) + velocity**2 / acceleration
        return (
            low - _RELATIVE_SLACK * (abs(low) + size) <= extent.low
            and extent.high <= high + _RELATIVE_SLACK * (abs(high) + size)
            and extent.speed <= velocity * (1 + _RELATIVE_SLACK)
        )

    def _follow(self, profile: Profile) -> None:
        self._profile, self._steps = profile, 0
        self._bounds = self._allowed()
