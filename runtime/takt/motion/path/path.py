"""A group's axes on their way along a path, from rest to rest."""

from collections import deque
from collections.abc import Iterable, Sequence

from takt.model.drive import Job
from takt.model.image import AxisState
from takt.model.limits import Dynamics
from takt.motion.activity import Activity
from takt.motion.core import AxisCore
from takt.motion.path.geometry import Point
from takt.motion.path.lookahead import Lookahead
from takt.motion.path.pace import Pace
from takt.motion.path.segment import Segment
from takt.motion.profile import State

_PATIENCE_S = 0.01
"""For a next segment, before the last one is run to a stop."""


class Path:
    def __init__(self, axes: Sequence[AxisCore]) -> None:
        self.axes = axes
        self.end: Point = [axis.setpoint for axis in axes]
        self.states = [State(position) for position in self.end]
        self.stopping = False
        self.over = False
        self._period_s = period_s = axes[0].mover.period_s
        self._lookahead = Lookahead(self.end, [axis.ceiling for axis in axes], period_s)
        self.pace = Pace(self._lookahead.zones)
        self._arrivals: deque[tuple[Segment, bool]] = deque()
        self._waited_s = 0.0
        self._quick = False
        self._bounds = [
            (min(axis.ceiling.low, axis.setpoint), max(axis.ceiling.high, axis.setpoint))
            for axis in axes
        ]
        for index, axis in enumerate(axes):
            axis.begin(OnPath(axis, self, index))

    @property
    def jobs(self) -> list[Job]:
        segments = [*self._lookahead.unfinished(), *(segment for segment, _ in self._arrivals)]
        return [job for segment in segments for job in segment.jobs]

    def add(self, segment: Segment, *, last: bool) -> None:
        self._arrivals.append((segment, last))
        self.end = segment.curve.end

    def stop(self, *, quick: bool) -> None:
        if not self.stopping:
            for job in self.jobs:
                job.abort()
            self._arrivals.clear()
        self.stopping, self._quick = True, self._quick or quick

    def step(self, override: float) -> None:
        lookahead, pace = self._lookahead, self.pace
        if not self.stopping:
            self._take_arrivals()
        held = any(axis.is_held for axis in self.axes)
        pace.steer(0.0 if self.stopping else override, brake=self._quick or held)
        pace.step(self._period_s)

        along, speed, push = pace.state
        segments = lookahead.segments
        while (
            segments and along >= segments[0].ends and (len(segments) > 1 or not lookahead.is_open)
        ):
            done = segments.popleft()
            self.states = [State(position) for position in done.curve.end]
            for job in done.jobs:
                job.finish()
        if segments:
            jet = segments[0].at(max(0.0, along - segments[0].begins))
            self.states = [
                State(min(max(x, low), high), first * speed, second * speed**2 + first * push)
                for x, first, second, (low, high) in zip(*jet, self._bounds, strict=True)
            ]
        finished = not (segments or self._arrivals or lookahead.is_open)
        self.over = finished or (self.stopping and pace.at_rest)

    def _take_arrivals(self) -> None:
        lookahead = self._lookahead
        self._waited_s = 0.0 if self._arrivals else self._waited_s + self._period_s
        while self._arrivals:
            segment, last = self._arrivals.popleft()
            lookahead.add(segment)
            if last:
                lookahead.seal()
        # Only once the open end is in the way, since until then a next segment can still blend.
        has_waited = lookahead.is_open and self._waited_s > max(_PATIENCE_S, 2 * self._period_s)
        if has_waited and lookahead.end_is_in_sight() and self.pace.is_near_end(self._period_s):
            lookahead.seal()


class OnPath(Activity):
    def __init__(self, axis: AxisCore, path: Path, index: int) -> None:
        super().__init__(axis)
        self._path = path
        self._index = index

    @property
    def state(self) -> AxisState:  # type: ignore[override]
        return AxisState.STOPPING if self._path.stopping else AxisState.SYNCHRONIZED_MOTION

    @property
    def jobs(self) -> Iterable[Job]:
        return self._path.jobs

    @property
    def companions(self) -> Iterable[AxisCore]:
        return self._path.axes

    def step(self) -> bool:
        self.axis.mover.carry(self._path.states[self._index], braked=self._path.pace.braking)
        return not self._path.over

    def stop(self, dynamics: Dynamics | None) -> None:
        self._path.stop(quick=dynamics is None)

    def pause(self) -> None:
        """The path looks at its axes' holds itself."""
