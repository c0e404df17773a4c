"""The distance along a path over time, planned one zone at a time."""

import math
from typing import NamedTuple

from takt.model.limits import Dynamics
from takt.motion.path.zones import Zone, Zones
from takt.motion.planner import coasting_velocity, duration_of, ramp
from takt.motion.profile import Piece, State

_BISECTIONS = 16


class _Plan(NamedTuple):
    pieces: list[Piece]
    end: State
    unconstrained_s: float
    """Until then it is what it would be if the path went on for ever."""
    leaves: bool


def _plan(
    state: State, zone: Zone, limits: Dynamics, cruise: float, wished_exit: float
) -> _Plan | None:
    """As near to `cruise` as the zone allows, and through its end unless `cruise` is 0."""
    start, room = state._replace(position=0.0), zone.ends - state.position
    slack = 1e-9 * room + 8 * math.ulp(zone.ends)

    def distance(peak: float, exit_speed: float) -> float:
        way = ramp(start, peak, limits)[1]
        return way + ramp(State(0.0, peak), exit_speed, limits)[1] if peak > exit_speed else way

    exit_speed, peak = min(wished_exit, zone.exit_speed), cruise
    if distance(peak, exit_speed) > room + slack:
        coasting = max(0.0, coasting_velocity(state, limits.jerk))
        options = [(p, e) for e in (exit_speed, zone.exit_speed) for p in (coasting, e)]
        if not (found := next((o for o in options if distance(*o) <= room + slack), None)):
            return None
        (peak, exit_speed), too_far = found, cruise
        if math.isinf(limits.jerk) and cruise > state.velocity:
            reachable = state.velocity**2 + 2 * limits.acceleration * room
            peak = math.sqrt(min(reachable, (reachable + exit_speed**2) / 2))
        else:
            # A zone of a nanometre allows so little that halving from the cruise would not find it.
            too_far = min(too_far, max(peak, coasting) + math.cbrt(room * room * limits.jerk))
            for _ in range(_BISECTIONS):
                middle = (peak + too_far) / 2
                peak, too_far = (
                    (middle, too_far) if distance(middle, exit_speed) <= room else (peak, middle)
                )

    pieces, reached = ramp(state, peak, limits)
    if peak == 0:
        arrived = zone.ends - reached <= slack
        return _Plan(pieces, State(zone.ends if arrived else reached), 0.0, arrived)
    exit_speed = min(peak, exit_speed)
    slow_down, braking = ramp(State(0.0, peak), exit_speed, limits)
    pieces.append(Piece(max(0.0, (zone.ends - braking - reached) / peak), reached, peak, 0.0, 0.0))
    unconstrained_s = duration_of(pieces) if peak == cruise else 0.0
    pieces += [piece._replace(position=zone.ends - braking + piece.position) for piece in slow_down]
    return _Plan(pieces, State(zone.ends, exit_speed), unconstrained_s, True)


class Pace:
    """Like an axis's generator, it always has a plan that is safe to follow to its end."""

    def __init__(self, zones: Zones) -> None:
        self.state = State(0.0)
        self.braking = False
        self._zones = zones
        self._override = 1.0
        self._plan: _Plan | None = None
        self._elapsed_s = 0.0
        self._revision = 0
        self._outdated = False

    @property
    def at_rest(self) -> bool:
        return self.state[1:] == (0, 0)

    def steer(self, override: float, *, brake: bool) -> None:
        """A stop at stop_deceleration, once begun, is completed."""
        brake = brake or (self.braking and not self.at_rest)
        override = 0.0 if brake else override
        if (override, brake) != (self._override, self.braking):
            self._override, self.braking, self._outdated = override, brake, True

    def is_near_end(self, period_s: float) -> bool:
        """It is about to slow down for something, or it stands."""
        return self._plan is None or self._elapsed_s + 2 * period_s > self._plan.unconstrained_s

    def step(self, period_s: float) -> None:
        zones, left_s = self._zones, period_s
        while zones:
            self._review(period_s)
            if (plan := self._plan) is None:
                return
            t = self._elapsed_s = self._elapsed_s + left_s
            for piece in plan.pieces:
                if t < piece.duration_s - 1e-12:
                    self.state = piece.at(t)
                    return
                t -= piece.duration_s
            self.state, self._plan, left_s = plan.end, None, max(0.0, t)
            if not plan.leaves:
                return
            if plan.end.position == zones[0].ends:
                zones.popleft()

    def _review(self, period_s: float) -> None:
        zones = self._zones
        news = zones.revision != self._revision and self.is_near_end(period_s)
        if self._plan and not (news or self._outdated):
            return
        if self._override == 0 and self.at_rest:
            self._plan = None
            return
        zone = zones[0]
        limits = (
            Dynamics(zone.limits.velocity, zone.stop_deceleration, math.inf)
            if self.braking
            else zone.limits
        )
        cruise = self._cruise(zone)
        wished_exit = self._cruise(zones[1]) if len(zones) > 1 else 0.0
        self._revision = zones.revision
        if plan := _plan(self.state, zone, limits, cruise, wished_exit):
            self._plan, self._elapsed_s, self._outdated = plan, 0.0, False

    def _cruise(self, zone: Zone) -> float:
        return self._override * zone.limits.velocity
