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
        self._velocity = 0.0
        self._last_sample = 0, 0.0
        self._sent: deque[tuple[int, float]] = deque(maxlen=_HISTORY_CYCLES)

    @property
    def position(self) -> float:
        return self.from_device(self._feedback.position)

    def from_device(self, position: float) -> float:
        return position / self._scale + self._offset

    def shift(self, distance: float) -> None:
        """Move the axis's coordinates. The drive's, and so the history, stay as they are."""
        self._offset += distance

    def to_device(self, position: float) -> float:
        return (position - self._offset) * self._scale

    def measure_velocity(self) -> float:
        """Call in every cycle in which it is needed."""
        feedback, (then_ns, position) = self._feedback, self._last_sample
        if feedback.velocity is not None:
            return feedback.velocity / self._scale
        if (elapsed_ns := feedback.sampled_ns - then_ns) > 0:
            self._velocity = (feedback.position - position) / self._scale / (elapsed_ns / 1e9)
            self._last_sample = feedback.sampled_ns, feedback.position
        return self._velocity

    def begin_measuring(self, velocity: float) -> None:
        self._velocity = velocity
        self._last_sample = self._feedback.sampled_ns, self._feedback.position

    def send(self, setpoint: float, velocity: float, now_ns: int) -> None:
        self._demand.position = self.to_device(setpoint)
        self._demand.velocity = velocity * self._scale
        self._sent.append((now_ns, self._demand.position))

    def forget(self) -> None:
        self._sent.clear()

    def following_error(self) -> float:
        """Judged against the setpoint of the sample's own moment: a slow link is not an error."""
        sent, sampled_ns = self._sent, self._feedback.sampled_ns
        while len(sent) > 1 and sent[1][0] <= sampled_ns:
            sent.popleft()
        return (sent[0][1] - self._feedback.position) / self._scale if sent else 0.0
