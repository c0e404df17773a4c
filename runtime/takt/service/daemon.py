"""The service process: starts the other two, and stands between them and the world."""

import asyncio
import contextlib
import math
import socket
import ssl
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from takt.ipc.child import STOP_SIGNALS
from takt.model import messages
from takt.model.machine import Machine
from takt.model.messages import Control, Event, Outcome, Snapshot, Start, Status
from takt.model.values import Value
from takt.service.api.access import Gate
from takt.service.api.server import serving
from takt.service.api.services import Services
from takt.service.checks.checker import Checker
from takt.service.children import Children
from takt.service.cycle_port import CyclePort
from takt.service.events import Events
from takt.service.flight.archive import Archive
from takt.service.flight.recorder import FlightRecorder
from takt.service.home import Home
from takt.service.launch import Boot, await_devices
from takt.service.metrics import Metrics
from takt.service.output import TraceSpool
from takt.service.retained import Retainer
from takt.service.starter import Intent, Starter
from takt.service.state import MachineState
from takt.service.systemd import Notifier
from takt.simulation.flight.ring import Ring

_GIVE_UP_ON_DEVICES_S = 10.0
_GIVE_UP_ON_DEVICES_CYCLES = 500
"""Connecting takes many exchanges, and so longer on a slow cycle."""
_SILENT_CYCLE_S = 5.0
"""While stopping, a cycle that says nothing for this long is killed."""


@dataclass(frozen=True, kw_only=True)
class Options:
    listener: socket.socket
    home: Home
    machine_text: str
    """For recordings."""
    tls: ssl.SSLContext | None = None
    twins: bool = False
    programs: Sequence[Start] = ()
    parameters: Mapping[str, Value] = field(default_factory=dict)
    exit_when_done: bool = False
    trace: TraceSpool | None = None


class Daemon:
    def __init__(self, machine: Machine, options: Options, report: Callable[[Event], None]) -> None:
        """`report` must not block."""
        self.state = MachineState(machine, twins=options.twins)
        self._options = options
        self._events = Events(report)
        self._retainer = Retainer(options.home.retained, options.home.store, self._events)
        self._boot = Boot(options.home.store, self._events)
        ring = Ring(machine, options.machine_text, twins=options.twins)
        archive = Archive(options.home.folder / "recordings")
        self._flight = FlightRecorder(ring, archive, self._events)
        self._metrics = Metrics(self.state, self._flight)
        self._notifier = Notifier()
        self._ready = asyncio.Event()
        self._launched = False
        self._stopping = False
        self._failed = False

    @property
    def url(self) -> str:
        host, port, *_ = self._options.listener.getsockname()
        scheme = "https" if self._options.tls else "http"
        return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"

    async def run(self) -> bool:
        """Run until stopped. Returns whether all went well."""
        options, home = self._options, self._options.home
        for number in STOP_SIGNALS:
            asyncio.get_running_loop().add_signal_handler(number, self._stop)
        machine = self.state.machine
        self._children = Children(machine, home.retained, home.cycle_lock, twins=options.twins)
        self._cycle = CyclePort(self._children.channel, self.state)
        try:
            await self._serve()
        finally:
            self._children.end()

        if status := self._children.cycle.process.returncode:
            how = f"by signal {-status}" if status < 0 else f"with status {status}"
            self._fail(f"the cycle process ended {how}; the drives are left to their watchdogs")
        self._announce_stop()
        if not await self._retainer.save():
            self._fail("the latest values of retained variables are lost")
        await self._flight.finish(f"the cycle process ended {how}" if status else None)
        if not status:
            await self._boot.end_in_order()
        self._notifier.close()
        return not self._failed

    async def _serve(self) -> None:
        options, checker = self._options, Checker()
        starter = Starter(self.state, options.home.store, checker, self._cycle)
        services = Services(
            state=self.state,
            metrics=self._metrics,
            flight=self._flight,
            cycle=self._cycle,
            store=options.home.store,
            gate=Gate(options.home.tokens, options.home.store),
            checker=checker,
            starter=starter,
            events=self._events,
            retainer=self._retainer,
            boot=self._boot,
        )
        with starter.intending(None) as launch:
            server = serving(services, options.listener, options.tls)
            async with server, asyncio.TaskGroup() as group:
                chores = [self._launch(starter, launch), self._retainer.keep_saving()]
                chores.append(self._metrics.vitals.keep_polling(self._cycle))
                tasks = [group.create_task(chore) for chore in chores]
                await self._follow_cycle()
                for task in tasks:
                    task.cancel()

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
                    self._take(report)
        finally:
            loop.remove_reader(channel)

    def _take(self, report: Sequence[object]) -> None:
        samples = []
        for message in report:
            match message:
                case Event():
                    self._events.add(message)
                case messages.Sample():
                    samples.append(message)
                case messages.Retained(changes):
                    self._retainer.change(changes)
                case messages.Answer():
                    self._cycle.take(message)
                case Snapshot():
                    self.state.update(message)
                    self._notifier.alive()
                    if not self._stopping:
                        self._supervise(message.status)
        if self._options.trace:
            self._options.trace.add(samples)
        self._metrics.take(report)
        self._flight.take(report)

    def _supervise(self, status: Status) -> None:
        with contextlib.suppress(ConnectionError):  # The cycle has ended since it said this.
            self._children.replace_lost_host(status.hosts_lost)
        if status.host_ready and not self._ready.is_set():
            self._ready.set()
            self._notifier.ready()
            self._events.info(f"ready; metrics are at {self.url}/metrics")
        if self._launched and self._options.exit_when_done and _is_done(status):
            self._failed = status.faulted
            self._stop()

    async def _launch(self, starter: Starter, intent: Intent) -> None:
        options, events = self._options, self._events
        objection = await self._boot.begin()
        if programs := options.programs:
            starter.parameters |= {program.file: options.parameters for program in programs}
        else:
            programs = await self._boot.programs(starter, self.state, objection)
        async with asyncio.TaskGroup() as meanwhile:
            if objection:
                meanwhile.create_task(self._boot.insist())
            await self._ready.wait()
            cycles_s = _GIVE_UP_ON_DEVICES_CYCLES * self.state.machine.cycle_ns / 1e9
            patience_s = (
                max(_GIVE_UP_ON_DEVICES_S, cycles_s) if options.exit_when_done else math.inf
            )
            if causes := await await_devices(self.state, events, intent, patience_s):
                self._fail(f"no program was started: {'; '.join(causes)}")
            elif intent.stopped and programs:
                events.warning("stopped by an operator before the programs had started")
            if options.exit_when_done and (causes or intent.stopped):
                self._stop()
            elif not self._stopping:
                running = {run.file for run in self.state.runs}  # An operator was quicker.
                due = [p for p in programs if not (intent.stopped or p.file in running)]
                self._cycle.send(*due, *[Control.BEGIN_TRACE] * bool(options.trace))
                self._launched = True

    def _stop(self) -> None:
        self._announce_stop()
        self._cycle.send(Control.SHUT_DOWN)

    def _announce_stop(self) -> None:
        if not self._stopping:
            self._stopping = True
            self._notifier.stopping()
            self._events.info("stopping")

    def _fail(self, text: str) -> None:
        self._failed = True
        self._events.error(text)


def _is_done(status: Status) -> bool:
    outcomes = {run.outcome for run in status.runs}
    return status.at_rest and bool(outcomes) and Outcome.RUNNING not in outcomes
