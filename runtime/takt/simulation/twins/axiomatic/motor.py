"""A brushed DC motor on a half bridge. Speeds are shares of its speed at `full_volts`."""

import math
from dataclasses import dataclass

_OHMS = 0.8
_IDLE_AMPERES = 0.5
_DRIVEN_S = 0.012
"""The mechanical time constant under a voltage, whose back-EMF damps the motor."""
_FREE_S = 0.5
"""And under a current, where only friction does."""
_COASTING_S = 0.03
_STANDING = 1e-4


@dataclass
class Motor:
    full_speed: float
    full_volts: float
    full_amperes: float
    """The current that holds the full speed against its friction, in current mode."""
    position: float = 0.0
    speed: float = 0.0
    amperes: float = 0.0
    load: float = 0.0
    """The share of its speed that a load takes."""
    jammed: bool = False

    @property
    def velocity(self) -> float:
        return self.speed * self.full_speed

    def apply_volts(self, volts: float, duration_s: float) -> None:
        self._approach(volts / self.full_volts * (1 - self.load), _DRIVEN_S, duration_s)
        self.amperes = max(0.0, (volts - self.speed * self.full_volts) / _OHMS)
        self.amperes += _IDLE_AMPERES * self.speed

    def apply_amperes(self, amperes: float, duration_s: float) -> None:
        self._approach(min(1.0, amperes / self.full_amperes * (1 - self.load)), _FREE_S, duration_s)
        self.amperes = amperes

    def coast(self, duration_s: float) -> None:
        self._approach(0.0, _COASTING_S, duration_s)
        self.amperes = 0.0

    def _approach(self, target: float, time_constant_s: float, duration_s: float) -> None:
        if self.jammed or (not target and self.speed < _STANDING):
            self.speed = 0.0
            return
        change = (target - self.speed) * -math.expm1(-duration_s / time_constant_s)
        self.position += (target * duration_s - change * time_constant_s) * self.full_speed
        self.speed += change
