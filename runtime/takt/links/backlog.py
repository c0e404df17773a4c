"""Frames that wait for their link."""

from collections import deque

from takt.links.base import Frame

CAPACITY = 256
LONGEST_WAIT_NS = 500_000_000
"""By then its driver has given a frame up, and would not expect it to take effect."""


class Backlog:
    """Each method that can drop frames returns how many it dropped."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[int, Frame]] = deque()

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def first(self) -> Frame:
        return self._waiting[0][1]

    def pop(self) -> Frame:
        return self._waiting.popleft()[1]

    def add(self, frame: Frame, now_ns: int) -> int:
        if frame.topic is not None and self._replace(frame, now_ns):
            return 1
        self._waiting.append((now_ns, frame))
        if len(self._waiting) <= CAPACITY:
            return 0
        # Among commands the oldest goes, since the newest may be a stop.
        setpoints = (n for n, (_, old) in enumerate(self._waiting) if old.topic is not None)
        del self._waiting[next(setpoints, 0)]
        return 1

    def expire(self, now_ns: int) -> int:
        """Call before using `first`."""
        before = len(self._waiting)
        while self._waiting and now_ns - self._waiting[0][0] > LONGEST_WAIT_NS:
            self._waiting.popleft()
        return before - len(self._waiting)

    def clear(self) -> int:
        count = len(self._waiting)
        self._waiting.clear()
        return count

    def _replace(self, frame: Frame, now_ns: int) -> bool:
        """It inherits the old one's place, so that no topic starves, but overtakes no command."""
        overtakes = False
        for back, (_, old) in enumerate(reversed(self._waiting), start=1):
            if old.topic is None:
                overtakes = True
            elif old.topic == frame.topic and old.address == frame.address:
                if overtakes:
                    del self._waiting[-back]
                    self._waiting.append((now_ns, frame))
                else:
                    self._waiting[-back] = (now_ns, frame)
                return True
        return False
