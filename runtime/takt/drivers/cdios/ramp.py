"""Turns an acceleration into a 6168's settings.

The module knows only the time from its minimum to its maximum speed, in tenths of a second. A move
has a speed of its own, which leaves the maximum free: it is chosen to make the slope come out.
"""

import math
from typing import NamedTuple

SLOPE_STEP_S = 0.1
MAX_SLOPE = 255
LOWEST_MAX_RPM, HIGHEST_MAX_RPM = 50, 32_000
SIN2_PEAK = math.pi / 2
"""The steepest part of a sin² slope, against a straight one of the same time."""

_ROUNDING = 1e-9


class Ramp(NamedTuple):
    """By the names of its settings, and in their units."""

    min_speed: int
    max_speed: int
    slope: int

    @property
    def rpm_per_s(self) -> float:
        return (self.max_speed - self.min_speed) / (self.slope * SLOPE_STEP_S)


def whole_rpm(rpm: float) -> int:
    """Rounded down."""
    return math.floor(rpm + _ROUNDING)


def ramp_for(rpm_per_s: float, min_rpm: int, top_rpm: int) -> Ramp:
    """As steep as it may be. It reaches `top_rpm`, unless that takes over 25.5 s."""
    lowest = max(LOWEST_MAX_RPM, min_rpm + 1)
    slope = ramp_to(rpm_per_s, min_rpm, top_rpm).slope
    reached = whole_rpm(min_rpm + rpm_per_s * slope * SLOPE_STEP_S)
    return Ramp(min_rpm, min(max(reached, lowest), HIGHEST_MAX_RPM), slope)


def ramp_to(rpm_per_s: float, min_rpm: int, top_rpm: int) -> Ramp:
    """With `top_rpm` as its maximum, if the module takes that. The slope is rounded up."""
    top_rpm = max(top_rpm, LOWEST_MAX_RPM, min_rpm + 1)
    steps = (top_rpm - min_rpm) / (rpm_per_s * SLOPE_STEP_S)
    return Ramp(min_rpm, top_rpm, min(max(math.ceil(steps - _ROUNDING), 1), MAX_SLOPE))


def time_on_ramp_s(rpm: float, ramp_rpm_per_s: float, wanted_rpm_per_s: float) -> float:
    """For how long a stop may follow the ramp, before a dead stop must keep the wanted distance."""
    if wanted_rpm_per_s <= ramp_rpm_per_s:
        return math.inf
    return rpm / ramp_rpm_per_s * (1 - math.sqrt(1 - ramp_rpm_per_s / wanted_rpm_per_s))
