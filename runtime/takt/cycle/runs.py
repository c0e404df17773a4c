"""The running programs as the cycle sees them: what each owns, and what its end sets off."""

import itertools
from collections import deque
from dataclasses import dataclass, field

from takt.cycle.axes import Axes
from takt.cycle.commands import Commands
from takt.cycle.host_port import HostLostError, HostPort
from takt.cycle.journal import Journal
from takt.cycle.signals import Signals
from takt.model import messages
from takt.model.drive import Job
from takt.model.errors import Problem, RefusedError
from takt.model.image import AxisState
from takt.model.messages import Outcome, RunStatus, Severity

_ENDED_RUNS_KEPT = 64


@dataclass(eq=False)
class _Run:
    number: int
    file: str
    line: int = 1
    axes: set[str] = field(default_factory=set)
    outputs: set[str] = field(default_factory=set)
    jobs: dict[int, Job] = field(default_factory=dict)


class Runs:
    def __init__(self, axes: Axes, signals: Signals, commands: Commands, journal: Journal) -> None:
        self.host: HostPort | None = None
        self.hosts_lost = 0
        self._axes = axes
        self._signals = signals
        self._commands = commands
        self._journal = journal
        self._numbers = itertools.count(1)
        self._running: dict[int, _Run] = {}
        self._ended: deque[RunStatus] = deque(maxlen=_ENDED_RUNS_KEPT)

    @property
    def any_running(self) -> bool:
        return bool(self._running)

    def status(self) -> list[RunStatus]:
        running = [RunStatus(r.file, r.line, Outcome.RUNNING, "") for r in self._running.values()]
        return [*self._ended, *running]

    def start(self, request: messages.Start) -> None:
        run = _Run(next(self._numbers), request.file)
        self._running[run.number] = run
        if self.host is None:
            self._end(run, Outcome.FAILED, "there is no program host to run it")
        else:
            self.host.news.append(messages.Begin(run.number, request.payload))
            self._journal.info(f"{run.file} started")

    def stop_all(self, cause: str) -> None:
        for run in list(self._running.values()):
            self._end(run, Outcome.ABORTED, cause)

    def fail_owners(self, axes: list[str], cause: str) -> None:
        for run in list(self._running.values()):
            if not run.axes.isdisjoint(axes):
                self._end(run, Outcome.FAILED, cause)

    def take_orders(self) -> None:
        try:
            orders = self.host.collect() if self.host else []
        except HostLostError as loss:
            self._lose_host(loss)
            return
        for order in orders:
            # Orders of a run that the cycle has ended meanwhile are void.
            if run := self._running.get(order.run):
                self._carry_out(run, order)

    def report_jobs(self) -> bool:
        """Tell the host of finished commands. Returns whether it should get a scan now."""
        if (host := self.host) is None or not host.ready or host.scan_is_out:
            return False
        for run in self._running.values():
            for command, job in list(run.jobs.items()):
                if job.outcome is not Outcome.RUNNING:
                    result = messages.Result(run.number, command, job.outcome, job.error, job.value)
                    host.news.append(result)
                    del run.jobs[command]
        return bool(self._running or host.news)

    def _carry_out(self, run: _Run, order: messages.Order) -> None:
        match order:
            case messages.AxisCommand() | messages.DeviceRequest():
                run.jobs[order.command] = self._command(run, order)
            case messages.SetOutput():
                self._set_output(run, order)
            case messages.Log():
                self._journal.add(Severity.PROGRAM, order.lines)
            case messages.Progress():
                run.line = order.line
            case messages.End():
                run.line = order.line
                self._end(run, Outcome.DONE if order.error is None else Outcome.FAILED, order.error)

    def _command(self, run: _Run, order: messages.AxisCommand | messages.DeviceRequest) -> Job:
        axes = self._commands.axes_of(order)
        try:
            for other in self._running.values():
                if other is not run and (taken := other.axes.intersection(axes)):
                    raise RefusedError(f"axis {min(taken)} belongs to {other.file}")
            job = self._commands.carry_out(order)
        except RefusedError as error:
            return Job(Outcome.FAILED, str(error))
        run.axes.update(axes)
        return job

    def _set_output(self, run: _Run, order: messages.SetOutput) -> None:
        try:
            for other in self._running.values():
                if other is not run and order.output in other.outputs:
                    raise RefusedError(f"output {order.output} belongs to {other.file}")
            self._signals.set(order.output, order.value)
        except RefusedError as error:
            # The program has already gone on as if the output were set.
            run.line = order.line
            self._end(run, Outcome.FAILED, str(error))
        else:
            run.outputs.add(order.output)

    def _lose_host(self, loss: HostLostError) -> None:
        self.host = None
        self.hosts_lost += 1
        cause = str(loss)
        if culprit := self._running.get(loss.run):
            culprit.line = loss.line
            self._end(culprit, Outcome.FAILED, cause)
            cause = f"ended with the program host, which was lost at {culprit.file}:{loss.line}"
        elif not self._running:
            self._journal.error(cause)
        for run in list(self._running.values()):
            self._end(run, Outcome.FAILED, cause)

    def _end(self, run: _Run, outcome: Outcome, cause: str | None) -> None:
        del self._running[run.number]
        self._ended.append(RunStatus(run.file, run.line, outcome, cause or ""))
        if self.host:
            self.host.news.append(messages.Cancel(run.number))

        if outcome is Outcome.DONE:
            self._journal.info(f"{run.file} done")
            for axis in map(self._axes.__getitem__, run.axes):
                if axis.state is AxisState.CONTINUOUS_MOTION:
                    axis.halt(axis.limits.dynamics)
            return
        report = self._journal.error if outcome is Outcome.FAILED else self._journal.warning
        report(str(Problem(run.file, run.line, cause or "failed")))
        for name in run.axes:
            self._axes[name].quick_stop()
        for name in run.outputs:
            self._signals.make_safe(name)
