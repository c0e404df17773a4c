"""Works out the output for a velocity or a torque, as a share of `max_output`."""

import math

from takt.drivers.axiomatic.config import AxiomaticDevice
from takt.drivers.axiomatic.encoder import Encoder
from takt.model.device import NS_PER_MS
from takt.model.drive import Demand, DriveMotion

_MOST_TRIM = 0.3
"""Of the output for the axis's velocity limit, so that a loose encoder makes no runaway."""
_STEADY = 0.05
_TURNING_SHARE = 0.2
"""Of the same. From here on a motor that is asked for a velocity must turn."""
_FOLD_BACK = 0.2
"""The part of the velocity limit over which a current is taken back."""
_AT_REST_NS = 100 * NS_PER_MS


class Effort:
    def __init__(self, config: AxiomaticDevice, demand: Demand, encoder: Encoder | None) -> None:
        self.share = 0.0
        self.stalled = False
        self._demand = demand
        self._encoder = encoder
        self._top_output = config.top_output
        self._top_speed = config.top_speed
        self._knows_speed = config.output != "current" and config.full_speed is not None
        self._trim_s = config.trim_ms / 1000
        self._stall_ns = round(config.stall_ms * NS_PER_MS)
        self._velocity = 0.0
        self._trim = 0.0
        self._steady = 0, 0.0
        """Since when the velocity has been about what."""
        self._furthest = 0, 0
        """When the encoder got furthest, and where."""

    @property
    def estimated_speed(self) -> float:
        return self.share * self._top_speed if self._knows_speed else 0.0

    def release(self, now_ns: int) -> None:
        self.share = self._velocity = self._trim = 0.0
        self._forget_stall(now_ns)

    def step(self, now_ns: int, elapsed_s: float, *, output_is_off: bool) -> None:
        if (motion := self._demand.motion) is None:
            self._follow_velocity(now_ns, elapsed_s)
            return
        self._velocity = self._trim = 0.0
        self._forget_stall(now_ns)
        if not motion.running:
            self.share = 0.0
        elif motion.stop_deceleration is None:
            self._push(motion, elapsed_s)
        else:
            rate = motion.stop_deceleration / self._top_speed if self._knows_speed else math.inf
            self.share = max(0.0, self.share - rate * elapsed_s)
            coasts = self._encoder and now_ns - self._encoder.moved_ns < _AT_REST_NS
            if not self.share and output_is_off and not coasts:
                motion.abort()

    def _follow_velocity(self, now_ns: int, elapsed_s: float) -> None:
        velocity, before = max(0.0, self._demand.velocity), self._velocity
        self._velocity = velocity
        if velocity < before:
            self._trim *= velocity / before
        if abs(velocity - self._steady[1]) > _STEADY * velocity or not before:
            self._steady = now_ns, velocity
        plain = velocity / self._top_speed
        at_limit = self._demand.velocity_limit / self._top_speed
        # On a ramp the motor lags, and to make that up would overshoot at its end.
        if self._encoder and velocity and 0 < self._trim_s <= (now_ns - self._steady[0]) / 1e9:
            error = (velocity - self._encoder.speed) / self._top_speed
            trim = self._trim + error * elapsed_s / max(self._trim_s, 5 * elapsed_s)
            most = _MOST_TRIM * at_limit
            self._trim = max(-plain, -most, min(trim, most, 1 - plain))
        self.share = max(0.0, min(plain + self._trim, 1.0))
        self._watch_for_stall(now_ns, must_turn=self.share > _TURNING_SHARE * at_limit)

    def _watch_for_stall(self, now_ns: int, *, must_turn: bool) -> None:
        since_ns, furthest = self._furthest
        if not (self._encoder and must_turn) or self._encoder.position > furthest:
            self._forget_stall(now_ns)
        elif 0 < self._stall_ns <= now_ns - since_ns:
            self.stalled = True

    def _forget_stall(self, now_ns: int) -> None:
        self._furthest = now_ns, self._encoder.position if self._encoder else 0

    def _push(self, motion: DriveMotion, elapsed_s: float) -> None:
        target = float(motion.arguments["torque"]) / self._top_output
        limit = float(motion.arguments.get("velocity", self._demand.velocity_limit))
        ceiling = 1.0
        if self._knows_speed:
            ceiling = limit / self._top_speed
        elif self._encoder:
            ceiling = target * max(0.0, (limit - self._encoder.speed) / (_FOLD_BACK * limit))
        elif limit < self._demand.velocity_limit:
            self.share = 0.0
            motion.fail("cannot keep to a velocity in move_torque, as it does not know its speed")
            return
        goal = min(target, ceiling)
        most = float(motion.arguments.get("ramp", math.inf)) / self._top_output * elapsed_s
        if goal < min(self.share, target) or abs(goal - self.share) <= most:
            self.share, motion.reached = goal, True
        else:
            self.share += math.copysign(most, goal - self.share)
