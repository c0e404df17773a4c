"""For `takt bench`: the times of every scan and its phases, left in shared memory."""

import mmap
import os
import struct
from collections.abc import Callable
from pathlib import Path
from time import monotonic_ns
from typing import Any, Self

from takt.cycle.clock import Clock
from takt.cycle.engine import Engine

VARIABLE = "TAKT_STOPWATCH"
"""Names the memory. Its first word counts the rows that follow."""
PHASES = {
    "read links": ("devices", "read"),
    "sense axes": ("axes", "sense"),
    "take commands": ("runs", "take_orders"),
    "interlocks": ("interlocks", "supervise"),
    "motion": ("axes", "advance"),
    "write links": ("devices", "write"),
}
COUNT = struct.Struct("Q")
ROW = struct.Struct(f"{3 + len(PHASES)}I")
"""Lateness and duration in nanoseconds, the overruns so far, and each phase's nanoseconds."""
_LARGEST = 2**32 - 1


class Stopwatch:
    """Wraps the phases of an engine, so that one without a stopwatch pays nothing for it."""

    def __init__(self, engine: Engine, memory: mmap.mmap) -> None:
        self._memory = memory
        self._rows = 0
        self._phases_ns = [0] * len(PHASES)
        for index, (part, method) in enumerate(PHASES.values()):
            owner = getattr(engine, part)
            setattr(owner, method, self._timed(index, getattr(owner, method)))

    @classmethod
    def if_asked_for(cls, engine: Engine) -> Self | None:
        if VARIABLE not in os.environ:
            return None
        with Path(os.environ[VARIABLE]).open("r+b") as file:
            return cls(engine, mmap.mmap(file.fileno(), 0))

    def note(self, clock: Clock) -> None:
        offset = COUNT.size + self._rows * ROW.size
        if offset + ROW.size <= len(self._memory):
            row = clock.lateness.last_ns, clock.duration.last_ns, clock.overruns, *self._phases_ns
            ROW.pack_into(self._memory, offset, *(min(each, _LARGEST) for each in row))
            self._rows += 1
            COUNT.pack_into(self._memory, 0, self._rows)

    def _timed(self, index: int, phase: Callable[..., Any]) -> Callable[..., Any]:
        phases_ns = self._phases_ns

        def timed(*arguments: object) -> Any:
            began_ns = monotonic_ns()
            result = phase(*arguments)
            phases_ns[index] = monotonic_ns() - began_ns
            return result

        return timed
