"""Look-ahead: the path as a row of zones, each with one set of limits and a speed to leave it at.

The acceleration is zero where zones meet, so stretches with like limits are put into one. What a
zone has promised is never taken back: limits stay, and the speeds at its ends only rise.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import islice

from takt.model.limits import Dynamics
from takt.motion.budget import Ceiling

_HEADROOM = 0.93
"""A zone that begins in a bend takes less than it could, so that the next stretches fit in."""
_ALIKE = Dynamics(1.1, 1.7, 2.5)
_ZONES_REVISED = 24
_WORTH_RAISING = 1.005
_BISECTIONS = 8


@dataclass(slots=True)
class Zone:
    begins: float
    ends: float
    limits: Dynamics
    stop_deceleration: float
    exit_speed: float = 0.0
    closed: bool = False
    """The path comes to rest at its end."""
    lost_s: float = 0.0
    """Time given away by taking in stretches that could be faster."""

    def entry_speed(self) -> float:
        """The highest from which it can slow to `exit_speed`, or to anything above that."""
        top, acceleration, jerk = self.limits
        length, low = self.ends - self.begins, min(self.exit_speed, top)
        high = min(top, math.sqrt(low * low + 2 * acceleration * length))
        if math.isinf(jerk) or self._braking_distance(high) <= length:
            return high
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if self._braking_distance(middle) <= length else (low, middle)
            )
        return low

    def _braking_distance(self, speed: float) -> float:
        # With a jerk limit, slowing to a crawl takes a longer way than stopping.
        _, acceleration, jerk = self.limits
        end = min(speed, max(self.exit_speed, min(speed / 3, acceleration**2 / (2 * jerk))))
        change = speed - end
        if change * jerk < acceleration**2:
            return (speed + end) * math.sqrt(change / jerk)
        return (speed + end) / 2 * (change / acceleration + acceleration / jerk)


class Zones(deque[Zone]):
    def __init__(self, period_s: float) -> None:
        super().__init__()
        self.revision = 0
        """Rises whenever the first zone gets longer, or may be left faster."""
        self._period_s = period_s
        self._new = 0

    def extend_to(
        self, begins: float, ends: float, ceiling: Ceiling, feed: float, bent: bool
    ) -> None:
        limits = ceiling.dynamics
        stop = max(ceiling.stop_deceleration, limits.acceleration)
        if self and self._absorbs(self[-1], limits, stop, ends - begins):
            self[-1].ends = ends
            self.revision += len(self) == 1
            return
        if bent:
            velocity = limits.velocity if limits.velocity >= feed else _HEADROOM * limits.velocity
            limits = Dynamics(velocity, _HEADROOM * limits.acceleration, _HEADROOM**2 * limits.jerk)
            stop *= _HEADROOM
        self._new += 1
        self.append(Zone(begins, ends, limits, stop))

    def close(self) -> None:
        if self:
            self[-1].closed = True

    def revise(self) -> None:
        """Raise the speeds behind the end. Those further back than this looks stay lower."""
        later, new, self._new = None, self._new, 0
        for index, zone in enumerate(islice(reversed(self), new + _ZONES_REVISED)):
            if later and not zone.closed:
                speed = min(zone.limits.velocity, later.entry_speed())
                if speed > zone.exit_speed * (
                    1 if speed == zone.limits.velocity else _WORTH_RAISING
                ):
                    zone.exit_speed = speed
                    self.revision += zone is self[0]
                elif index > new + 1 and speed:
                    return
            later = zone

    def _absorbs(self, zone: Zone, limits: Dynamics, stop: float, length: float) -> bool:
        own = zone.limits
        if zone.closed or stop < zone.stop_deceleration:
            return False
        if any(offered < needed for offered, needed in zip(limits, own, strict=True)):
            return False
        if all(
            offered <= factor * needed
            for offered, factor, needed in zip(limits, _ALIKE, own, strict=True)
        ):
            return True
        # A zone of its own would cost a pause in the acceleration, and so time too.
        lost_s = zone.lost_s + length / own.velocity
        if lost_s > 2 * self._period_s + limits.acceleration / limits.jerk / 8:
            return False
        zone.lost_s = lost_s
        return True
