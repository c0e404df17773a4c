"""Everything that one process says to another. No other class can cross a channel."""

from enum import StrEnum
from typing import NamedTuple

from takt.model.catalog import Reading
from takt.model.values import Value


class Outcome(StrEnum):
    """How a command or a run of a program stands."""

    RUNNING = "running"
    DONE = "done"
    ABORTED = "aborted"
    """A command was replaced by a later one, or a program was stopped."""
    FAILED = "failed"


# From the cycle to the program host.


class Begin(NamedTuple):
    run: int
    payload: bytes


class Cancel(NamedTuple):
    run: int


class Result(NamedTuple):
    run: int
    command: int
    outcome: Outcome
    error: str
    value: Reading = None


class Scan(NamedTuple):
    now_ns: int
    image: bytes
    news: list[Begin | Cancel | Result]


# From the program host to the cycle. Each scan is answered with one list of these.


class AxisCommand(NamedTuple):
    run: int
    command: int
    axis: str
    instruction: str
    arguments: dict[str, Value]


class DeviceRequest(NamedTuple):
    run: int
    command: int
    device: str
    verb: str
    name: str
    arguments: dict[str, Value]


class SetOutput(NamedTuple):
    run: int
    line: int
    output: str
    value: Value


class Log(NamedTuple):
    run: int
    lines: list[str]


class Progress(NamedTuple):
    run: int
    line: int


class End(NamedTuple):
    run: int
    line: int
    error: str | None


Order = AxisCommand | DeviceRequest | SetOutput | Log | Progress | End


# From the service to the cycle, in lists that take effect in one scan.


class Start(NamedTuple):
    file: str
    payload: bytes
    """The compiled program. Only the host looks inside."""


class Operate(StrEnum):
    STOP = "stop"
    RESET = "reset"
    RESUME = "resume"


class Ask(NamedTuple):
    """An operator's command. An Answer with the same ticket follows."""

    ticket: int
    command: Operate


class Control(StrEnum):
    BEGIN_TRACE = "begin_trace"
    SHUT_DOWN = "shut_down"


Request = Start | Ask | Control


# From the cycle to the service.


class Answer(NamedTuple):
    ticket: int
    refusal: str | None


class Severity(StrEnum):
    PROGRAM = "program"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


class Event(NamedTuple):
    now_ns: int
    severity: Severity
    lines: list[str]


class Sample(NamedTuple):
    """One row of a trace."""

    now_ns: int
    image: bytes


class RunStatus(NamedTuple):
    file: str
    line: int
    outcome: Outcome
    cause: str


class InterlockStatus(NamedTuple):
    satisfied: bool
    tripped: bool


class Status(NamedTuple):
    image: bytes
    runs: list[RunStatus]
    axis_faults: dict[str, str]
    interlocks: dict[str, InterlockStatus]
    offline: dict[str, str]
    """The devices that do not answer, each with what is known of the cause."""
    dropped_frames: dict[str, int]
    host_ready: bool
    hosts_lost: int
    at_rest: bool

    @property
    def faulted(self) -> bool:
        """A program has failed, an axis is in error_stop, or an interlock has tripped."""
        return (
            any(run.outcome is Outcome.FAILED for run in self.runs)
            or bool(self.axis_faults)
            or any(interlock.tripped for interlock in self.interlocks.values())
        )


class Histogram(NamedTuple):
    counts: list[int]
    """One for each of `BUCKETS_NS`, and one for all that is larger."""
    sum_ns: int


BUCKETS_NS = (*(step * 10**power for power in range(3, 8) for step in (1, 2, 5)), 100_000_000)


class Snapshot(NamedTuple):
    status: Status
    cycles: int
    overruns: int
    skipped_cycles: int
    dropped_messages: int
    lateness: Histogram
    duration: Histogram
