"""One line on a terminal that says how long work is getting on. Files and pipes get nothing."""

import os
import sys
import time
from collections.abc import Callable
from typing import Self

from takt.model.errors import printable

_PATIENCE_S = 0.5
_PERIOD_S = 0.1
_ERASE_LINE = "\r\x1b[K"


class Progress:
    """A context manager, which leaves the line empty."""

    def __init__(self, read_s: Callable[[], float] = time.monotonic) -> None:
        self._wanted = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._read_s = read_s
        self._due_s = read_s() + _PATIENCE_S
        self._shown = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def update(self, text: Callable[[], str]) -> None:
        """Cheap enough for every cycle."""
        if self._wanted and (now_s := self._read_s()) >= self._due_s:
            self._due_s, self._shown = now_s + _PERIOD_S, True
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            print(_ERASE_LINE + printable(text())[: width - 1], end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        """Make room for other output."""
        if self._shown:
            self._shown = False
            print(_ERASE_LINE, end="", file=sys.stderr, flush=True)
