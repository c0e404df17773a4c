"""The latest events, kept for clients as they pass on to the log."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from takt.model.errors import printable
from takt.model.messages import Event, Severity
from takt.service.store.database import timestamp

EVENTS_KEPT = 10_000


@dataclass(frozen=True)
class EventLine:
    id: int
    """Counts from 1 at each start of the daemon."""
    time: str
    severity: Severity
    text: str


class Events:
    def __init__(self, report: Callable[[Event], None]) -> None:
        self.last_id = 0
        self._report = report
        self._lines: deque[EventLine] = deque(maxlen=EVENTS_KEPT)

    def add(self, event: Event) -> None:
        self._report(event)
        now = timestamp()
        for text in event.lines:
            self.last_id += 1
            self._lines.append(EventLine(self.last_id, now, event.severity, text))

    def after(self, seen_id: int, limit: int) -> list[EventLine]:
        """The first lines that follow one, of those that are still kept."""
        unseen = min(max(0, self.last_id - seen_id), len(self._lines))
        return [self._lines[index] for index in range(-unseen, min(0, limit - unseen))]

    def info(self, text: str) -> None:
        self._say(Severity.INFO, text)

    def warning(self, text: str) -> None:
        self._say(Severity.WARNING, text)

    def error(self, text: str) -> None:
        self._say(Severity.ERROR, text)

    def _say(self, severity: Severity, text: str) -> None:
        self.add(Event(time.monotonic_ns(), severity, [printable(text)]))
