"""The service process: starts the other two, and stands between them and the world."""

import asyncio
import contextlib
import itertools
import socket
import time
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from aiohttp import web

from takt.ipc.child import STOP_SIGNALS
from takt.model import messages
from takt.model.errors import printable
from takt.model.machine import Machine
from takt.model.messages import Control, Event, Outcome, Severity, Snapshot, Status
from takt.model.trace import TraceWriter
from takt.service.children import Children
from takt.service.routes import make_app
from takt.service.state import MachineState
from takt.service.systemd import Notifier

_ANSWER_S = 2.0
_WARN_OF_DEVICES_S = 3.0
_GIVE_UP_ON_DEVICES_S = 10.0
_SILENT_CYCLE_S = 5.0
"""While stopping, a cycle that says nothing for this long is killed."""


@dataclass(frozen=True, kw_only=True)
class Options:
    listener: socket.socket
    token: bytes
    twins: bool = False
    programs: Sequence[messages.Start] = ()
    exit_when_done: bool = False
    trace: TraceWriter | None = None


class Daemon:
    def __init__(self, machine: Machine, options: Options, report: Callable[[Event], None]) -> None:
        self.state = MachineState(machine)
        self._options = options
        self._report = report
        self._notifier = Notifier()
        self._tickets = itertools.count()
        self._answers: dict[int, asyncio.Future[str | None]] = {}
        self._ready_s: float | None = None
        self._warned = False
        self._launched = False
        self._stopping = False
        self._failed = False

    @property
    def url(self) -> str:
        host, port, *_ = self._options.listener.getsockname()
        return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    async def run(self) -> bool:
        """Run until stopped. Returns whether all went well."""
        loop = asyncio.get_running_loop()
        for number in STOP_SIGNALS:
            loop.add_signal_handler(number, self._stop)
        app = make_app(self.state, self._options.token, self._operate)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        self._children = Children(self.state.machine, twins=self._options.twins)
        try:
            await runner.setup()
            await web.SockSite(runner, self._options.listener).start()
            await self._follow_cycle()
        finally:
            self._children.end(_longest_ramp_s(self.state.machine))
            await runner.cleanup()

        if status := self._children.cycle.process.returncode:
            how = f"by signal {-status}" if status < 0 else f"with status {status}"
            self._fail(f"the cycle process ended {how}; the drives are left to their watchdogs")
        self._announce_stop()
        self._notifier.close()
        return not self._failed

    async def _follow_cycle(self) -> None:
        loop, channel = asyncio.get_running_loop(), self._children.channel
        readable = asyncio.Event()
        loop.add_reader(channel, readable.set)
        try:
            while not channel.closed:
                try:
                    await asyncio.wait_for(readable.wait(), _SILENT_CYCLE_S)
                except TimeoutError:
                    if self._stopping:
                        self._children.cycle.process.kill()
                readable.clear()
                channel.flush()
                for report in channel.receive():
                    for message in report:
                        self._take(message)
        finally:
            loop.remove_reader(channel)

    def _take(self, message: Event | messages.Sample | messages.Answer | Snapshot) -> None:
        match message:
            case Event():
                self._report(message)
            case messages.Sample(now_ns, image) if self._options.trace:
                self._options.trace.write(now_ns, array("d", image))
            case messages.Answer(ticket, refusal):
                if (answer := self._answers.get(ticket)) and not answer.done():
                    answer.set_result(refusal)
            case Snapshot():
                self.state.update(message)
                self._notifier.alive()
                if not self._stopping:
                    self._supervise(message.status)

    def _supervise(self, status: Status) -> None:
        options = self._options
        with contextlib.suppress(ConnectionError):  # The cycle has ended since it said this.
            self._children.replace_lost_host(status.hosts_lost)
        if self._ready_s is None and status.host_ready:
            self._ready_s = time.monotonic()
            self._notifier.ready()
            self._say(Severity.INFO, f"ready; metrics are at {self.url}/metrics")
        if self._ready_s is None:
            return
        if not self._launched:
            self._launch_when_online(status, time.monotonic() - self._ready_s)
        elif options.exit_when_done and _is_done(status):
            self._failed = status.faulted
            self._stop()

    def _launch_when_online(self, status: Status, waited_s: float) -> None:
        options = self._options
        if status.host_ready and not status.offline:
            self._launched = True
            self._send(*options.programs, *[Control.BEGIN_TRACE] * bool(options.trace))
            return
        causes = "; ".join(f"{name} {cause}" for name, cause in status.offline.items())
        if options.exit_when_done and waited_s > _GIVE_UP_ON_DEVICES_S:
            self._fail(f"no program was started: {causes}")
            self._stop()
        elif waited_s > _WARN_OF_DEVICES_S and not self._warned:
            self._warned = True
            self._say(Severity.WARNING, f"waiting for devices: {causes}")

    async def _operate(self, command: messages.Operate) -> str | None:
        if command is messages.Operate.STOP and not self._launched and self._options.programs:
            # Or else the programs would start whenever the devices came to answer.
            self._launched = True
            self._say(Severity.WARNING, "stopped by an operator before the programs had started")
            if self._options.exit_when_done:
                self._stop()
        ticket = next(self._tickets)
        self._answers[ticket] = asyncio.get_running_loop().create_future()
        self._send(messages.Ask(ticket, command))
        try:
            return await asyncio.wait_for(self._answers[ticket], _ANSWER_S)
        finally:
            del self._answers[ticket]

    def _stop(self) -> None:
        self._announce_stop()
        self._send(Control.SHUT_DOWN)

    def _announce_stop(self) -> None:
        if not self._stopping:
            self._stopping = True
            self._notifier.stopping()
            self._say(Severity.INFO, "stopping")

    def _send(self, *requests: messages.Request) -> None:
        self._children.channel.send(requests)

    def _fail(self, text: str) -> None:
        self._failed = True
        self._say(Severity.ERROR, text)

    def _say(self, severity: Severity, text: str) -> None:
        self._report(Event(time.monotonic_ns(), severity, [printable(text)]))


def _is_done(status: Status) -> bool:
    outcomes = {run.outcome for run in status.runs}
    return status.at_rest and bool(outcomes) and Outcome.RUNNING not in outcomes


def _longest_ramp_s(machine: Machine) -> float:
    return max(
        (
            axis.limits.velocity / (axis.stop_deceleration or axis.limits.acceleration)
            for axis in machine.axes.values()
        ),
        default=0.0,
    )
