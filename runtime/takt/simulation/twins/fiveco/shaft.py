"""A motor with its load, in pulses. Its speed loop is a tuned one, whatever the gains say."""

import math
from dataclasses import dataclass

STEP_S = 0.0005
_PROPORTIONAL, _INTEGRAL = 800.0, 160_000.0
_FRICTION = 300_000.0
_WINDING_RATE = 40.0
"""How fast the speed of an unregulated motor follows its voltage, in 1/s."""


def clamp(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))


@dataclass
class Shaft:
    top_speed: float
    position: float = 0.0
    velocity: float = 0.0
    low_stop: float = -math.inf
    high_stop: float = math.inf
    blocked: bool = False
    effort: float = 0.0
    """The share of the current limit in use, signed."""
    _error_sum: float = 0.0

    def regulate(self, desired: float, top_acceleration: float) -> None:
        error = clamp(desired, self.top_speed) - self.velocity
        self._error_sum = clamp(self._error_sum + error * STEP_S, top_acceleration / _INTEGRAL)
        self._push(_PROPORTIONAL * error + _INTEGRAL * self._error_sum, top_acceleration)

    def drive(self, pwm: float, top_acceleration: float) -> None:
        self._error_sum = 0.0
        self._push((pwm * self.top_speed - self.velocity) * _WINDING_RATE, top_acceleration)

    def run_down(self, braking: float) -> None:
        self._error_sum = self.effort = 0.0
        self.move(self.velocity - clamp(self.velocity, (braking + _FRICTION) * STEP_S))

    def stand(self) -> None:
        self.velocity = self._error_sum = self.effort = 0.0

    def move(self, velocity: float) -> None:
        wanted = self.position if self.blocked else self.position + velocity * STEP_S
        self.position = max(self.low_stop, min(self.high_stop, wanted))
        self.velocity = velocity if self.position == wanted and not self.blocked else 0.0

    def _push(self, acceleration: float, top_acceleration: float) -> None:
        self.effort = clamp(acceleration / top_acceleration, 1) if top_acceleration else 0.0
        self.move(self.velocity + self.effort * top_acceleration * STEP_S)
