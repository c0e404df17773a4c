"""Tells the service what has happened, a little in each scan."""

from collections import deque
from collections.abc import Callable

from takt.cycle.clock import Clock
from takt.cycle.engine import Engine
from takt.cycle.recorder.recorder import Recorder
from takt.ipc.channel import Channel
from takt.model.messages import Outcome, Retained, Snapshot

_REPORT_PERIOD_NS = 20_000_000
_METER_PERIOD_NS = 100_000_000
_SHORT_CYCLE_NS = 2_000_000
"""Below this, a scan does only one step of a report, since each takes about as long as the scan."""
_RECORD_BELOW_BACKLOG_BYTES = 1024 * 1024
"""A service that lags gets a gap in its recording, which leaves room for what matters more."""


class Reporter:
    def __init__(self, engine: Engine, clock: Clock, recorder: Recorder, service: Channel) -> None:
        self.outbox: list[object] = []
        self._engine = engine
        self._clock = clock
        self._recorder = recorder
        self._service = service
        self._spreads = engine.machine.cycle_ns < _SHORT_CYCLE_NS
        self._steps: deque[Callable[[], None]] = deque()
        self._report: list[object] = []
        self._told_runs: set[int] = set()
        self._ended_runs: set[int] = set()
        self._report_due_ns = self._meters_due_ns = 0

    def step(self, now_ns: int) -> bool:
        """Returns whether a report has been begun."""
        steps = self._steps
        if is_due := now_ns >= self._report_due_ns and not steps:
            self._report_due_ns = now_ns + _REPORT_PERIOD_NS
            steps += self._gather, self._queue, self._service.flush
        if now_ns >= self._meters_due_ns and not (steps and self._spreads):
            self._meters_due_ns = now_ns + _METER_PERIOD_NS
            self.outbox.append(self._engine.meters.read(now_ns))
        if steps and self._spreads:
            steps.popleft()()
        else:
            self._finish()
        return is_due

    def report_now(self) -> None:
        self._steps += self._gather, self._queue
        self._finish()

    def report_without_status(self) -> None:
        """After a crash, when the engine cannot be asked."""
        if self._report:
            self._queue()
        self._service.send([self._recorder.take(), *self._engine.journal.take()])

    def _finish(self) -> None:
        while self._steps:
            self._steps.popleft()()
        self._service.flush()

    def _gather(self) -> None:
        engine, clock, status = self._engine, self._clock, self._engine.status()
        self._ended_runs = {run.number for run in status.runs if run.outcome is not Outcome.RUNNING}
        snapshot = Snapshot(
            status._replace(runs=[run for run in status.runs if run.number not in self._told_runs]),
            clock.cycles,
            clock.overruns,
            clock.skipped,
            self._service.dropped,
            clock.lateness.histogram(),
            clock.duration.histogram(),
        )
        recorded = self._recorder.take()
        if self._service.backlog < _RECORD_BELOW_BACKLOG_BYTES:
            self.outbox.append(recorded)
        self._report = [*engine.journal.take(), *engine.memory.take_changes(), *self.outbox]
        self._report.append(snapshot)
        self.outbox.clear()

    def _queue(self) -> None:
        report, self._report, dropped = self._report, [], self._service.dropped
        self._service.queue(report)
        if self._service.dropped == dropped:
            self._told_runs = self._ended_runs
            return
        memory = self._engine.memory
        for lost in report:
            if isinstance(lost, Retained):
                memory.retain({name: memory.retained.get(name) for name in lost.changes})
