"""Replaces a row of short lines by one, within a part of their tolerance.

That spares the planner, and it evens out the points of a CAM system, whose rounded coordinates and
uneven spacing would otherwise count as jerk.
"""

import math

from takt.motion.path.geometry import Line
from takt.motion.path.segment import Segment

_SHARE = 3 / 7
"""Of the tolerance. On a circle, the blends need just the rest to reach from corner to corner."""


class Chord:
    def __init__(self, first: Segment) -> None:
        self.segment = first
        self._tolerance = first.tolerance
        self._way = first.curve.length
        self._departure = 0.0

    def take(self, other: Segment, negligible: float) -> bool:
        """Returns whether the next line has become a part of it."""
        own = self.segment
        line = Line(own.curve.start, other.curve.end)
        way, shorter = self._way + other.curve.length, min(own.curve.length, other.curve.length)
        # A way of this length between these ends stays within an ellipse around the line.
        in_ellipse = math.sqrt(max(0.0, way - line.length) * (way + line.length)) / 2
        departure = min(in_ellipse + 1e-7 * way, self._departure + shorter)
        tolerance = min(self._tolerance, other.tolerance)
        if departure > _SHARE * tolerance + negligible:
            return False
        if own.wanted != other.wanted and shorter > tolerance + negligible:
            return False
        own.wanted = own.wanted if other.curve.length < own.curve.length else other.wanted
        own.curve, own.tolerance = line, max(0.0, tolerance - departure)
        own.jobs += other.jobs
        self._tolerance, self._way, self._departure = tolerance, way, departure
        return True
