"""Takes curves as they come, rounds their corners, and hands their limits to the zones."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import islice

from takt.motion.budget import Ceiling, parameter_ceiling
from takt.motion.path.blend import Blend, Stop, join
from takt.motion.path.geometry import Line, Point
from takt.motion.path.segment import Segment
from takt.motion.path.zones import Zones

_ZONES_IN_SIGHT = 16
_LONGEST_BLEND_S = 0.05
"""At full speed. This much of the last segment is kept back until the next one is known."""


class Lookahead:
    def __init__(self, start: Point, axes: Sequence[Ceiling], period_s: float) -> None:
        self.segments: deque[Segment] = deque()
        self.zones = Zones(period_s)
        self._axes = axes
        self._end = start
        self._length = 0.0
        self._open: Segment | None = None
        """The last segment, whose end may still be rounded."""
        self._tiny: Segment | None = None
        """Too short to matter, and waiting to become part of the next line."""

    @property
    def is_open(self) -> bool:
        return bool(self._open or self._tiny)

    def end_is_in_sight(self) -> bool:
        """Whether the stop at the end of what is planned holds the first zone back."""
        later = list(islice(self.zones, 1, _ZONES_IN_SIGHT + 1))
        return len(later) < _ZONES_IN_SIGHT and not any(
            zone.closed or zone.entry_speed() >= zone.limits.velocity for zone in later
        )

    def unfinished(self) -> list[Segment]:
        return [*self.segments, *filter(None, [self._tiny])]

    def add(self, segment: Segment) -> None:
        if tiny := self._tiny:
            self._tiny = None
            leeway = min(tiny.tolerance, segment.tolerance / 2)
            if tiny.curve.length <= self._negligible():
                segment.jobs[:0] = tiny.jobs
                if isinstance(segment.curve, Line):
                    segment.curve = Line(tiny.curve.start, segment.curve.end)
            elif isinstance(segment.curve, Line) and tiny.curve.length <= leeway:
                # Half of the tolerance goes on the points left out, and half on the blends.
                curve = Line(tiny.curve.start, segment.curve.end)
                wanted = segment.wanted.within(tiny.wanted)
                segment = Segment(curve, wanted, leeway, tiny.jobs + segment.jobs)
                self._keep_if_tiny(segment, leeway)
                return
            else:
                self._append(tiny)
        self._keep_if_tiny(segment, segment.tolerance / 2)

    def seal(self) -> None:
        """Nothing more is coming for now: the path ends at rest on its last point."""
        if tiny := self._tiny:
            self._tiny = None
            self._append(tiny)
        if last := self._open:
            self._open = None
            self._plan(last, last.curve.length)
            self.zones.close()
            self.zones.revise()

    def _negligible(self) -> float:
        return 1e-12 * (1 + self._length + max(map(abs, self._end)))

    def _keep_if_tiny(self, segment: Segment, leeway: float) -> None:
        if isinstance(segment.curve, Line) and segment.curve.length <= max(
            leeway, self._negligible()
        ):
            segment.tolerance, self._tiny = leeway, segment
        else:
            self._append(segment)

    def _append(self, segment: Segment) -> None:
        segment.begins, self._end = self._length, segment.curve.end
        self.segments.append(segment)
        if segment.curve.length <= self._negligible():
            segment.curve.length = 0.0
            return
        self._length = segment.ends
        if last := self._open:
            tolerance = min(last.tolerance, segment.tolerance)
            corner = join(
                last.curve, segment.curve, tolerance, self._longest_blend(last), self._axes
            )
            if isinstance(corner, Blend):
                last.exit = segment.entry = corner
            self._plan(last, last.curve.length)
            if isinstance(corner, Stop):
                self.zones.close()
        self._open = segment
        if segment.tolerance == 0:
            self._plan(segment, segment.curve.length)
        else:
            self._plan(segment, segment.curve.length - self._longest_blend(segment))
        self.zones.revise()

    def _longest_blend(self, segment: Segment) -> float:
        fastest = math.hypot(*(axis.dynamics.velocity for axis in self._axes))
        return _LONGEST_BLEND_S * min(segment.wanted.velocity, fastest)

    def _plan(self, segment: Segment, until: float) -> None:
        for cut in segment.cuts(until):
            begins, ends = segment.begins + segment.planned, segment.begins + cut
            if ends > begins:
                slopes, stretch = segment.slopes(segment.planned, cut)
                wanted = segment.wanted._replace(velocity=segment.wanted.velocity / stretch)
                ceiling = parameter_ceiling(list(zip(slopes, self._axes, strict=True)), wanted)
                bent = bool(segment.entry or segment.exit) and any(each.second for each in slopes)
                self.zones.extend_to(begins, ends, ceiling, wanted.velocity, bent)
            segment.planned = cut
