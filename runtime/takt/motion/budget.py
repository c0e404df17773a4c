"""How fast a parameter may run when axes are functions of it: along a path, or behind a master.

With x = f(s), an axis has the velocity f'v, the acceleration f''v² + f'a, and the jerk
f'''v³ + 3f''va + f'j, where v, a and j are those of s.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from takt.model.limits import Dynamics

# The most of an axis's limits that bending may take. The rest is for changing speed.
_ACCELERATION_FOR_BENDING = 0.85
_JERK_FOR_BENDING = 0.7


class Slopes(NamedTuple):
    """Bounds on the size of a function's first three derivatives."""

    first: float
    second: float = 0.0
    third: float = 0.0


class Ceiling(NamedTuple):
    """What an axis can bear, or a parameter may do."""

    dynamics: Dynamics
    stop_deceleration: float
    low: float = -math.inf
    high: float = math.inf

    @property
    def hardest(self) -> float:
        return max(self.stop_deceleration, self.dynamics.acceleration)

    def within(self, other: "Ceiling") -> "Ceiling":
        return Ceiling(
            self.dynamics.within(other.dynamics),
            min(self.stop_deceleration, other.stop_deceleration),
            max(self.low, other.low),
            min(self.high, other.high),
        )


def parameter_ceiling(axes: Sequence[tuple[Slopes, Ceiling]], wanted: Dynamics) -> Ceiling:
    """At most `wanted`, and so that no axis breaks its ceiling."""
    velocity, acceleration, jerk = wanted
    for (first, second, third), ceiling in axes:
        limit = ceiling.dynamics
        if first:
            velocity = min(velocity, limit.velocity / first)
        if second:
            velocity = min(
                velocity, (_ACCELERATION_FOR_BENDING * limit.acceleration / second) ** 0.5
            )
        if third:
            velocity = min(velocity, math.cbrt(_JERK_FOR_BENDING * limit.jerk / third))

    stop = math.inf
    for (first, second, third), ceiling in axes:
        limit = ceiling.dynamics
        bending = second * velocity**2 if second else 0.0
        if first:
            acceleration = min(acceleration, (limit.acceleration - bending) / first)
            to_stop = ceiling.hardest - bending if second else ceiling.stop_deceleration
            stop = min(stop, to_stop / first)
        if second:
            acceleration = min(
                acceleration, (limit.jerk - third * velocity**3) / (6 * second * velocity)
            )

    for (first, second, third), ceiling in axes:
        if first:
            taken = third * velocity**3 + 3 * second * velocity * acceleration if second else 0.0
            jerk = min(jerk, (ceiling.dynamics.jerk - taken) / first)
    return Ceiling(Dynamics(velocity, acceleration, jerk), stop)
