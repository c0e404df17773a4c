"""The program host: a process that scans the programs, and can be killed if one of them hangs."""

import pickle
import sys
from typing import NamedTuple

import takt.scripting.lua.interpreter
import takt.scripting.steps  # noqa: F401 - Imported now, so that no scan pays for it.
from takt.ipc.breadcrumb import Breadcrumb
from takt.ipc.channel import Channel
from takt.ipc.child import die_with_parent, inherit
from takt.model import messages
from takt.model.image import Layout
from takt.scripting.program import Program
from takt.scripting.run import ProgramError, Run

_RECURSION_LIMIT = 10_000
"""Room for the deepest nesting of parallel branches that a run allows."""


class Setup(NamedTuple):
    layout: Layout
    timeout_ms: float
    breadcrumb_fd: int


class _Hosted:
    def __init__(self, number: int, program: Program, setup: Setup, crumb: Breadcrumb) -> None:
        self.run = Run(number, setup.layout)
        self.over = False
        self._number = number
        self._interpreter = program.interpreter(self.run, crumb, setup.timeout_ms)
        self._life = self.run.supervise(self._interpreter.main())
        self._reported_line = 0

    def scan(self, scan: messages.Scan) -> list[messages.Order]:
        run = self.run
        run.begin_scan(scan.now_ns, scan.image)
        self._interpreter.begin_scan()
        try:
            next(self._life)
        except StopIteration:
            self.over = True
            run.orders.append(messages.End(self._number, run.line, None))
        except ProgramError as error:
            # What the failed scan asked for is dropped: none of it should begin to happen.
            self.over = True
            run.orders = [messages.End(self._number, error.line, error.cause)]
        else:
            if run.line != self._reported_line:
                self._reported_line = run.line
                run.orders.append(messages.Progress(self._number, run.line))
        return run.take_log() + run.orders


class Host:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._breadcrumb = Breadcrumb(setup.breadcrumb_fd)
        self._hosted: dict[int, _Hosted] = {}

    def scan(self, scan: messages.Scan) -> list[messages.Order]:
        for news in scan.news:
            self._hear(news)
        orders = []
        for number, hosted in self._hosted.items():
            if not hosted.over:
                self._breadcrumb.enter(number, hosted.run.line)
                orders += hosted.scan(scan)
        self._breadcrumb.enter(0, 0)
        return orders

    def _hear(self, news: messages.Begin | messages.Cancel | messages.Result) -> None:
        match news:
            case messages.Begin(number, payload):
                self._breadcrumb.enter(number, 1)
                program = pickle.loads(payload)
                self._hosted[number] = _Hosted(number, program, self._setup, self._breadcrumb)
            case messages.Cancel(number):
                self._hosted.pop(number, None)
            case messages.Result() if news.run in self._hosted:
                self._hosted[news.run].run.deliver(news)


def main() -> None:
    die_with_parent()
    sys.setrecursionlimit(_RECURSION_LIMIT)
    setup, sock = inherit()
    host, cycle = Host(Setup(*setup)), Channel(sock)
    cycle.send([])
    while not cycle.closed:
        cycle.wait()
        for scan in cycle.receive():
            cycle.send(host.scan(scan))


if __name__ == "__main__":
    main()
