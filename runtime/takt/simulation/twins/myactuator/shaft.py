"""The output shaft under the motor's position, speed and current loops. Units are degrees."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from takt.simulation.twins.servo import Servo

_STEP_S = 0.00025
_POSITION_GAIN = 250.0
_SPEED_GAIN = 1500.0


def _clamp(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))


@dataclass
class Shaft(Servo):
    """Beside the plain position loop, any law that gives a share of the current limit."""

    law: Callable[[], float] | None = None
    effort_limit: float = 1.0
    load: float = 0.0
    """The acceleration that a weight gives it. The plain position loop carries that unseen."""

    @property
    def powered(self) -> bool:
        return self.target is not None or self.law is not None

    def release(self) -> None:
        self.target, self.law, self.effort_limit = None, None, 1.0

    def apply(self, law: Callable[[], float], effort_limit: float = 1.0) -> None:
        self.target, self.law, self.effort_limit = None, law, effort_limit

    def effort_for_speed(self, speed: float, acceleration_limit: float) -> float:
        """With friction and load made up for, as the loop's integrator does."""
        wanted = _SPEED_GAIN * (_clamp(speed, self.top_speed) - self.velocity)
        drag = math.copysign(self.friction, speed) if speed else 0.0
        acceleration = wanted if self.blocked else _clamp(wanted, acceleration_limit)
        return (acceleration + drag - self.load) / self.top_acceleration

    def speed_towards(self, target: float, acceleration_limit: float, extra_effort: float) -> float:
        error = target - self.position
        braking = min(acceleration_limit, self.effort_limit * self.top_acceleration)
        can_stop_from = math.sqrt(braking * abs(error))
        speed = _clamp(_POSITION_GAIN * error, can_stop_from) if abs(error) > 1e-4 else 0.0
        return speed + extra_effort * self.top_acceleration / _SPEED_GAIN

    def run(self, duration_s: float) -> None:
        if self.law is None:
            super().run(duration_s)
            return
        while duration_s > 0:
            step_s = min(duration_s, _STEP_S)
            duration_s -= step_s
            self.effort = _clamp(self.law(), self.effort_limit)
            speed = self.velocity + (self.effort * self.top_acceleration + self.load) * step_s
            speed -= _clamp(speed, self.friction * step_s)
            self.velocity = 0.0 if self.blocked else _clamp(speed, self.top_speed)
            self.position += self.velocity * step_s
