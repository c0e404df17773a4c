"""Dates a motor's angles, whose replies carry no sequence number."""

from typing import NamedTuple

from takt.model.device import Timing


class _Asked(NamedTuple):
    at_ns: int
    setpoint_deg: float


class Samples:
    """With one request out, each reply has a known time, until a request goes unanswered."""

    def __init__(self, timing: Timing, retry_ns: int) -> None:
        self._timeout_ns = timing.timeout_ns
        self._retry_ns = retry_ns
        self._open: _Asked | None = None
        self._missed: list[_Asked] = []

    def ask(self, now_ns: int, setpoint_deg: float) -> bool:
        """Returns whether to send a request now."""
        if self._open:
            if now_ns - self._open.at_ns < self._retry_ns:
                return False
            self._missed.append(self._open)
        if self._missed and now_ns - self._missed[0].at_ns > self._timeout_ns:
            del self._missed[0]
        self._open = _Asked(now_ns, setpoint_deg)
        return True

    def date(self, angle_deg: float, link_ns: int | None) -> int | None:
        """When a reply was true, or None if none is awaited. A serial link knows that best."""
        asked, self._open = self._open, None
        if asked is None:
            return None
        # A late reply would pass for a following error. Each missed request excuses one angle.
        fitting = min([asked, *self._missed], key=lambda each: abs(each.setpoint_deg - angle_deg))
        if fitting is asked:
            return link_ns or asked.at_ns
        self._missed.remove(fitting)
        return fitting.at_ns

    def forget(self) -> None:
        self._open = None
        self._missed.clear()
