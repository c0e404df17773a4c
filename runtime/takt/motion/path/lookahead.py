"""Takes curves as they come, rounds their corners, and hands their limits to the zones."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import islice

from takt.motion.budget import Ceiling, parameter_ceiling
from takt.motion.path.blend import Blend, Stop, join
from takt.motion.path.chords import Chord
from takt.motion.path.geometry import Line, Point
from takt.motion.path.segment import Segment
from takt.motion.path.zones import Zones

_ZONES_IN_SIGHT = 16
_MOST_LINES_IN_CHORD = 64
_LONGEST_BLEND_S = 0.05
"""At full speed. This much of the last segment is kept back until the next one is known."""


class Lookahead:
    def __init__(self, start: Point, axes: Sequence[Ceiling], period_s: float) -> None:
        self.segments: deque[Segment] = deque()
        self.zones = Zones(period_s)
        self.ceilings = axes
        self._end = start
        self._length = 0.0
        self._open: Segment | None = None
        """The last segment, whose end may still be rounded."""
        self._chord: Chord | None = None
        """Short lines, which may yet become part of a longer one."""

    @property
    def is_open(self) -> bool:
        return bool(self._open or self._chord)

    def end_is_in_sight(self) -> bool:
        """Whether the stop at the end of what is planned holds the first zone back."""
        later = list(islice(self.zones, 1, _ZONES_IN_SIGHT + 1))
        return len(later) < _ZONES_IN_SIGHT and not any(
            zone.closed or zone.entry_speed() >= zone.limits.velocity for zone in later
        )

    def unfinished(self) -> list[Segment]:
        return [*self.segments, self._chord.segment] if self._chord else [*self.segments]

    def add(self, segment: Segment) -> int:
        """Returns how many curves it has had to plan."""
        planned, is_line = 0, isinstance(segment.curve, Line)
        if self._chord and not (is_line and self._chord.take(segment, self._negligible())):
            planned = self._close_chord()
        if not is_line:
            self._append(segment)
            return planned + 1
        self._chord = self._chord or Chord(segment)
        chord = self._chord.segment
        longest = self._longest_blend(chord) if chord.tolerance else self._negligible()
        is_full = chord.curve.length > longest or len(chord.jobs) >= _MOST_LINES_IN_CHORD
        return planned + (self._close_chord() if is_full else 0)

    def seal(self) -> None:
        """Nothing more is coming for now: the path ends at rest on its last point."""
        self._close_chord()
        if last := self._open:
            self._open = None
            self._plan(last, last.curve.length)
            self.zones.close()

    def _negligible(self) -> float:
        return 1e-12 * (1 + self._length + max(map(abs, self._end)))

    def _close_chord(self) -> int:
        chord, self._chord = self._chord, None
        if chord:
            self._append(chord.segment)
        return bool(chord)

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
                last.curve, segment.curve, tolerance, self._longest_blend(last), self.ceilings
            )
            if isinstance(corner, Blend) and corner.reach <= self._negligible():
                corner = Stop()  # Its zone would be lost in rounding, and its speed limit with it.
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

    def _longest_blend(self, segment: Segment) -> float:
        fastest = math.hypot(*(axis.dynamics.velocity for axis in self.ceilings))
        return _LONGEST_BLEND_S * min(segment.wanted.velocity, fastest)

    def _plan(self, segment: Segment, until: float) -> None:
        for cut in segment.cuts(until):
            begins, ends = segment.begins + segment.planned, segment.begins + cut
            if ends > begins:
                slopes, stretch = segment.slopes(segment.planned, cut)
                wanted = segment.wanted._replace(velocity=segment.wanted.velocity / stretch)
                ceiling = parameter_ceiling(list(zip(slopes, self.ceilings, strict=True)), wanted)
                bent = bool(segment.entry or segment.exit) and any(each.second for each in slopes)
                self.zones.extend_to(begins, ends, ceiling, wanted.velocity, bent)
            segment.planned = cut
