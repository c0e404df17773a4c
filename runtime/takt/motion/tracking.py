"""Converts between an axis's units and its drive's, and measures how well the drive follows."""

from collections import deque

from takt.model.drive import Demand, Feedback

_HISTORY_CYCLES = 4096


class Tracking:
    def __init__(self, scale: float, demand: Demand, feedback: Feedback) -> None:
        self._scale = scale
        self._demand = demand
        self._feedback = feedback
        self._offset = 0.0
        self._sent: deque[tuple[int, float]] = deque(maxlen=_HISTORY_CYCLES)

    @property
    def position(self) -> float:
        return self.from_device(self._feedback.position)

    def from_device(self, position: float) -> float:
        return position / self._scale + self._offset

    def shift(self, distance: float) -> None:
        """Move the axis's coordinates. The drive's, and so the history, stay as they are."""
        self._offset += distance

    def send(self, setpoint: float, now_ns: int) -> None:
        self._demand.position = (setpoint - self._offset) * self._scale
        self._sent.append((now_ns, self._demand.position))

    def forget(self) -> None:
        self._sent.clear()

    def following_error(self) -> float:
        """Judged against the setpoint of the sample's own moment: a slow link is not an error."""
        sent, sampled_ns = self._sent, self._feedback.sampled_ns
        while len(sent) > 1 and sent[1][0] <= sampled_ns:
            sent.popleft()
        return (sent[0][1] - self._feedback.position) / self._scale if sent else 0.0
