"""Rounds the corner between two curves, whatever they are.

A blend is a correction, added to both curves within `reach` of their corner, that cancels the jump
in their direction and, where jerk is limited, in their curvature. Its size bounds the departure
from the programmed path, even where it overlaps the next blend. Along a row of equal lines the
blends add up to a cubic B-spline, so that a circle made of lines is run like a circle.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from takt.motion.budget import Ceiling, Slopes
from takt.motion.path.geometry import Curve, Jet, Line

_NEGLIGIBLE = 1e-12


class Blend(NamedTuple):
    reach: float
    turn: list[float]
    """The jump in the first derivative."""
    bend: list[float]
    """The jump in the second, or zeros if that may stay."""

    def add_to(self, jet: Jet, distance: float, side: float) -> None:
        """At `distance` from the corner: `side` is -1 before it and 1 after it."""
        h, rest = self.reach, self.reach - distance
        k, c = 1 / (6 * h * h), 1 / (12 * h * h)
        turning = k * rest**3, -3 * k * rest**2 * side, 6 * k * rest
        bending = (
            c * distance * rest**3 * side,
            c * rest**2 * (rest - 3 * distance),
            6 * c * rest * (distance - rest) * side,
        )
        for values, per_turn, per_bend in zip(jet, turning, bending, strict=True):
            for axis, (turn, bend) in enumerate(zip(self.turn, self.bend, strict=True)):
                values[axis] += turn * per_turn + bend * per_bend

    def slopes(self) -> list[Slopes]:
        """Bounds on the correction alone."""
        h = self.reach
        return [
            Slopes(t / 2 + b * h / 12, t / h + b / 2, t / h**2 + 1.5 * b / h)
            for t, b in zip(map(abs, self.turn), map(abs, self.bend), strict=True)
        ]


class Stop:
    """A corner that is not rounded, so that the path has to come to rest in it."""


def join(
    before: Curve, after: Curve, tolerance: float, longest: float, axes: Sequence[Ceiling]
) -> Blend | Stop | None:
    """None: the curves are smooth enough as they are."""
    (_, *leaving), (_, *entering) = before.at(before.length), after.at(0.0)
    turn, bend = (
        [b - a for a, b in zip(*pair, strict=True)] for pair in zip(leaving, entering, strict=True)
    )
    if all(math.isinf(axis.dynamics.jerk) for axis in axes):
        bend = [0.0] * len(axes)
    turn_size, bend_size = math.hypot(*turn), math.hypot(*bend)
    if turn_size < _NEGLIGIBLE and bend_size < _NEGLIGIBLE:
        return None
    if not (isinstance(before, Line) and isinstance(after, Line)):
        # Between lines a blend cuts inward. Beside an arc it may bulge toward a soft limit.
        for curve in (before, after):
            for (low, high), axis, t, b in zip(curve.extent(), axes, turn, bend, strict=True):
                if t or b:
                    tolerance = min(tolerance, low - axis.low, axis.high - high)
    if tolerance <= 0:
        return Stop()
    # The departure is at most turn * h / 6 + bend * h² / 81.
    linear, quadratic = turn_size / 6, bend_size / 81
    reach = 2 * tolerance / (linear + math.sqrt(linear**2 + 4 * quadratic * tolerance))
    if bend_size:
        reach = min(reach, 0.6 / bend_size)  # Keeps what it adds to the speed under 5%.
    return Blend(min(reach, longest, before.length, after.length), turn, bend)
