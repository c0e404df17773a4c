"""What outlives a program: retained variables and counters. The service does the storing."""

from collections.abc import Mapping

from takt.model.messages import Retained
from takt.model.values import Value


class Memory:
    def __init__(self) -> None:
        self.retained: dict[str, Value] = {}
        self.counters: dict[str, float] = {}
        self._unreported: dict[str, Value | None] = {}

    def retain(self, changes: Mapping[str, Value | None]) -> None:
        self._unreported |= changes
        for name, value in changes.items():
            if value is None:
                self.retained.pop(name, None)
            else:
                self.retained[name] = value

    def count(self, increments: Mapping[str, float]) -> None:
        for name, increment in increments.items():
            self.counters[name] = self.counters.get(name, 0.0) + increment

    def take_changes(self) -> list[Retained]:
        changes, self._unreported = self._unreported, {}
        return [Retained(changes)] if changes else []
