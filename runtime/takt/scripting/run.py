"""One run of a program in the host: what each instruction does, whichever language gave it.

An instruction that takes time is a generator, which yields once for each scan that it waits.
"""

import itertools
from array import array
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from takt.model import messages
from takt.model.catalog import Reading, Verb
from takt.model.errors import RefusedError, describe, printable
from takt.model.image import Layout
from takt.model.instructions import Instruction
from takt.model.messages import Outcome
from takt.model.values import Value

T = TypeVar("T")
Task = Generator[None, None, T]

MAX_COMMANDS_PER_SCAN = 256
MAX_LOG_LINE_LENGTH = 1000
MAX_LOG_PER_SCAN = 32 * 1024
MAX_TASKS = 256


class ProgramError(Exception):
    """Ends the program, unless Lua's pcall catches it, which it cannot if the error is fatal."""

    def __init__(self, line: int, cause: str, *, fatal: bool = False) -> None:
        super().__init__(cause)
        self.line = line
        self.cause = cause
        self.fatal = fatal


@dataclass(eq=False)
class Handle:
    """A command that was sent to the cycle."""

    number: int
    what: str
    line: int
    outcome: Outcome = Outcome.RUNNING
    error: str = ""
    value: Reading = None
    on_finish: Callable[[], None] | None = None


class Run:
    def __init__(self, number: int, layout: Layout) -> None:
        self.layout = layout
        self.image = array("d")
        self.line = 1
        """Where the program last began to wait."""
        self.orders: list[messages.Order] = []
        self._number = number
        self._now_ns = 0
        self._numbers = itertools.count(1)
        self._open: dict[int, Handle] = {}
        self._unnoticed: dict[int, Handle] = {}
        self._latest: dict[str, Handle] = {}
        self._outputs_owned: set[str] = set()
        self._cyclic: list[tuple[int, Callable[[], Task[None]]]] = []
        self._branches = 0
        self._depth = 0
        self._log: list[str] = []
        self._log_length = 0

    # For the host.

    def begin_scan(self, now_ns: int, image: bytes) -> None:
        self._now_ns, self.image = now_ns, array("d", image)
        self.orders, self._log, self._log_length = [], [], 0

    def take_log(self) -> list[messages.Order]:
        return [messages.Log(self._number, self._log)] if self._log else []

    def deliver(self, result: messages.Result) -> None:
        handle = self._open.pop(result.command)
        handle.outcome, handle.value = result.outcome, result.value
        if result.outcome is Outcome.FAILED:
            handle.error = f"{handle.what}: {result.error}"
            self._unnoticed[handle.number] = handle
        if handle.on_finish:
            handle.on_finish()

    def supervise(self, main: Task[None]) -> Task[None]:
        """The whole life of the program: its steps, its on_cycle, and then its last moves."""
        tasks = [main]
        last_commands: list[Handle] | None = None
        while True:
            tasks = [task for task in tasks if _step(task)]
            for line, make_task in tuple(self._cyclic):
                self.at_once(line, "on_cycle", make_task())
            # A program that has not looked at a failure is going on under a false belief.
            for handle in self._unnoticed.values():
                raise ProgramError(handle.line, handle.error)
            if not tasks:
                if last_commands is None:
                    last_commands = list(self._open.values())
                if all(handle.outcome is not Outcome.RUNNING for handle in last_commands):
                    return
            yield

    # Instructions.

    def command(
        self, line: int, axis: str, instruction: Instruction, arguments: Mapping[str, Value]
    ) -> Handle:
        """Send a command, whose arguments have been accepted by their parameters."""
        signals = self.layout.axis(axis)
        signals.check(instruction.name, arguments)
        handle = Handle(next(self._numbers), f"{instruction.name} on axis {axis}", line)
        self._order(
            line,
            messages.AxisCommand(
                self._number, handle.number, axis, instruction.name, dict(arguments)
            ),
        )
        self._open[handle.number] = self._latest[axis] = handle
        if instruction.starts_motion:
            # Or else a wait for `not x.moving` would end before the move has begun.
            self.image[signals.fields["moving"].slot] = True
        return handle

    def request(
        self, line: int, device: str, verb: Verb, name: str, given: Mapping[str, object]
    ) -> Handle:
        """Send a read, a write or a call to a device."""
        catalog = self.layout.device(device)
        catalog.access(verb, name)
        arguments = catalog.accept(verb, name, given)
        handle = Handle(next(self._numbers), f"{verb} {name} on {device}", line)
        order = messages.DeviceRequest(
            self._number, handle.number, device, str(verb), name, arguments
        )
        self._order(line, order)
        self._open[handle.number] = handle
        return handle

    def wait_for(self, line: int, handle: Handle, timeout_s: float | None = None) -> Task[bool]:
        """Returns whether the command was completed, rather than replaced by another."""
        yield from self._until(
            line, lambda: handle.outcome is not Outcome.RUNNING, timeout_s, handle.what
        )
        if handle.outcome is Outcome.FAILED:
            self.notice(handle.number)
            raise ProgramError(line, handle.error)
        return handle.outcome is Outcome.DONE

    def wait_for_axis(self, line: int, axis: str, timeout_s: float | None) -> Task[bool]:
        if axis not in self._latest:
            return True
        return (yield from self.wait_for(line, self._latest[axis], timeout_s))

    def handle(self, number: int) -> Handle | None:
        """A command that is unfinished, or whose failure has not been noticed."""
        return self._open.get(number) or self._unnoticed.get(number)

    def notice(self, number: int) -> None:
        self._unnoticed.pop(number, None)

    def sleep(self, line: int, seconds: float) -> Task[None]:
        until_ns = self._now_ns + max(1, round(seconds * 1e9))
        yield from self._until(line, lambda: self._now_ns >= until_ns, None, "sleep")

    def wait_until(
        self, line: int, condition: Callable[[], bool], timeout_s: float | None
    ) -> Task[None]:
        yield from self._until(line, condition, timeout_s, "wait_until")

    def parallel(self, line: int, branches: Sequence[Task[None]]) -> Task[None]:
        self._branches += len(branches)
        try:
            if self._branches > MAX_TASKS:
                raise ProgramError(line, f"more than {MAX_TASKS} parallel branches", fatal=True)
            running = list(branches)
            while running := [task for task in running if _step(task)]:
                yield
        finally:
            self._branches -= len(branches)

    def on_cycle(self, line: int, make_task: Callable[[], Task[None]]) -> None:
        if len(self._cyclic) >= MAX_TASKS:
            cause = f"on_cycle was given more than {MAX_TASKS} times; give it once, outside loops"
            raise ProgramError(line, cause, fatal=True)
        self._cyclic.append((line, make_task))

    def at_once(self, line: int, what: str, task: Task[T]) -> T:
        """Run something that must not wait."""
        waiting_line = self.line
        self._depth += 1
        try:
            if self._depth > MAX_TASKS:
                raise ProgramError(line, f"{what} recursed too deeply", fatal=True)
            next(task)
        except StopIteration as end:
            self.line = waiting_line
            result: T = end.value
            return result
        finally:
            self._depth -= 1
        cause = f"{what} (line {line}) must not wait; a command can be given wait = false"
        raise ProgramError(self.line, cause, fatal=True)

    def set_output(self, line: int, name: str, value: Value) -> None:
        output = self.layout.output(name)
        raw = output.accept(value)
        if raw != self.image[output.signal.slot] or name not in self._outputs_owned:
            self._order(line, messages.SetOutput(self._number, line, name, value))
            self._outputs_owned.add(name)
            self.image[output.signal.slot] = raw

    def log(self, text: str) -> None:
        if self._log_length < MAX_LOG_PER_SCAN:
            self._log.append(printable(text[:MAX_LOG_LINE_LENGTH]))
            self._log_length += len(self._log[-1]) + 1
            if self._log_length >= MAX_LOG_PER_SCAN:
                self._log.append("(the rest of this scan's log is left out)")

    def _order(self, line: int, order: messages.Order) -> None:
        if len(self.orders) >= MAX_COMMANDS_PER_SCAN:
            cause = (
                f"more than {MAX_COMMANDS_PER_SCAN} commands without a wait; "
                "a loop needs a sleep or a move that is waited for"
            )
            raise ProgramError(line, cause, fatal=True)
        self.orders.append(order)

    def _until(
        self, line: int, condition: Callable[[], bool], timeout_s: float | None, what: str
    ) -> Task[None]:
        began_ns = self._now_ns
        while not condition():
            if timeout_s is not None and self._now_ns - began_ns >= round(timeout_s * 1e9):
                raise ProgramError(line, f"{what} timed out after {describe(timeout_s)} s")
            self.line = line
            yield


def _step(task: Task[None]) -> bool:
    """Give a task its scan. Returns whether it goes on."""
    try:
        next(task)
    except StopIteration:
        return False
    return True


def refusal(line: int, subject: str, error: RefusedError) -> ProgramError:
    return ProgramError(line, f"{subject}: {error}" if subject else str(error))
