"""The daemon's log and trace. A reader that stalls loses lines, and holds up nothing."""

import contextlib
import logging
import os
import select
from array import array
from collections.abc import Sequence
from functools import partial

from takt.model.errors import Problem, printable
from takt.model.messages import Event, Sample, Severity
from takt.model.trace import TraceWriter
from takt.service.worker import Worker

_STDOUT, _STDERR = 1, 2
_LOG_BACKLOG = 4096
_TRACE_BACKLOG = 1500
"""In reports of the cycle, which makes 30 s."""
_PATIENCE_S = 2.0


class Log(logging.Handler):
    """Prints events. As a handler of `logging`, it also takes what libraries have to say."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._worker = Worker("log", _LOG_BACKLOG)
        self._dropped = 0

    def report(self, event: Event) -> None:
        is_trouble = event.severity in (Severity.WARNING, Severity.ERROR)
        kind = "warning: " if event.severity is Severity.WARNING else ""
        self._print(_STDERR if is_trouble else _STDOUT, [kind + line for line in event.lines])

    def error(self, text: str) -> None:
        self._print(_STDERR, [printable(line) for line in text.splitlines()])

    def emit(self, record: logging.LogRecord) -> None:
        self.error(self.format(record))

    def finish(self) -> None:
        self._worker.close(_PATIENCE_S, partial(_write, _STDERR, [], self._dropped))

    def _print(self, descriptor: int, lines: Sequence[str]) -> None:
        if self._worker.offer(partial(_write, descriptor, lines, self._dropped)):
            self._dropped = 0
        else:
            self._dropped += len(lines)


def _write(descriptor: int, lines: Sequence[str], dropped_before: int) -> None:
    if dropped_before:
        _write(_STDERR, [f"warning: the log was blocked; {dropped_before} lines are missing"], 0)
    # Not through sys.stdout: Python aborts at exit if a thread hangs with that stream's lock.
    data = "".join(f"{line}\n" for line in lines).encode(errors="backslashreplace")
    with contextlib.suppress(OSError):
        while data:
            try:
                data = data[os.write(descriptor, data) :]
            except BlockingIOError:
                select.select([], [descriptor], [])


class TraceSpool:
    def __init__(self, writer: TraceWriter) -> None:
        self._writer = writer
        self._worker = Worker("trace", _TRACE_BACKLOG)
        self._dropped = 0

    def add(self, samples: Sequence[Sample]) -> None:
        if samples and not self._worker.offer(partial(self._write, samples)):
            self._dropped += len(samples)

    def close(self) -> Problem | None:
        """Returns why the trace is not whole, if it is not."""
        file = str(self._writer.path)
        if not self._worker.close(_PATIENCE_S, self._writer.close):
            return Problem(file, None, "the trace is cut short, since writing it is blocked")
        gap = f"the trace lacks {self._dropped} rows, since writing it was too slow"
        return self._writer.error or (Problem(file, None, gap) if self._dropped else None)

    def _write(self, samples: Sequence[Sample]) -> None:
        for now_ns, image in samples:
            self._writer.write(now_ns, array("d", image))
