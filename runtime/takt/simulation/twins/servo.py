"""A mass under a position loop, with limits on speed and current. Units are the drive's."""

import math
from dataclasses import dataclass

_STEP_S = 0.00025
_POSITION_GAIN = 250.0
_VELOCITY_GAIN = 1500.0
_BRAKING_MARGIN = 0.7


@dataclass
class Servo:
    top_speed: float
    top_acceleration: float
    """What the current limit gives with this mass."""
    friction: float
    """The deceleration of the unpowered mass."""
    position: float = 0.0
    velocity: float = 0.0
    target: float | None = None
    """None: no power."""
    speed_limit: float = math.inf
    acceleration_limit: float = math.inf
    blocked: bool = False
    effort: float = 0.0
    """The share of the current limit in use, signed."""

    def run(self, duration_s: float) -> None:
        while duration_s > 0 and not self._is_steady():
            step_s = min(duration_s, _STEP_S)
            duration_s -= step_s
            self._step(step_s)

    def _is_steady(self) -> bool:
        error = 0.0 if self.target is None else self.target - self.position
        if self.blocked:
            self.velocity = 0.0
            self.effort = self._wanted_acceleration(error) / self.top_acceleration
            return True
        if abs(error) < 1e-6 and abs(self.velocity) < 1e-3:
            self.velocity = self.effort = 0.0
            return True
        return False

    def _step(self, step_s: float) -> None:
        if self.target is None:
            acceleration = _clamp(-self.velocity / step_s, self.friction)
            self.effort = 0.0
        else:
            acceleration = self._wanted_acceleration(self.target - self.position)
            self.effort = acceleration / self.top_acceleration
        self.position += (self.velocity + acceleration * step_s / 2) * step_s
        self.velocity += acceleration * step_s

    def _wanted_acceleration(self, error: float) -> float:
        limit = min(self.top_acceleration, self.acceleration_limit)
        can_stop_from = math.sqrt(2 * _BRAKING_MARGIN * limit * abs(error))
        speed = min(self.top_speed, self.speed_limit, can_stop_from)
        wanted = _clamp(_POSITION_GAIN * error, speed)
        return _clamp(_VELOCITY_GAIN * (wanted - self.velocity), limit)


def _clamp(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))
