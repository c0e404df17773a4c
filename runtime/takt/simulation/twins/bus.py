"""A CAN bus in memory, on which each frame takes its time."""

from collections import deque
from collections.abc import Sequence

from takt.links.base import Frame, Link
from takt.simulation.twins.base import Twin


class TwinBus(Link):
    def __init__(self, twins: Sequence[Twin], frame_time_s: float) -> None:
        self._twins = twins
        self._by_address = {address: twin for twin in twins for address in twin.addresses}
        self._frame_ns = round(frame_time_s * 1e9)
        self._free_ns = 0
        self._on_wire: deque[tuple[int, Frame]] = deque()

    def send(self, frames: Sequence[Frame], now_ns: int) -> None:
        for frame in frames:
            self._occupy(frame, now_ns)

    def receive(self, now_ns: int) -> Sequence[Frame]:
        arrived = self._deliver(now_ns)
        due = [entry for twin in self._twins for entry in twin.poll(now_ns)]
        for due_ns, frame in sorted(due, key=lambda entry: entry[0]):
            self._occupy(frame, due_ns)
        return arrived + self._deliver(now_ns)

    def close(self) -> None:
        self._on_wire.clear()

    def _occupy(self, frame: Frame, ready_ns: int) -> None:
        self._free_ns = max(self._free_ns, ready_ns) + self._frame_ns
        self._on_wire.append((self._free_ns, frame))

    def _deliver(self, now_ns: int) -> list[Frame]:
        """Give twins the frames that are theirs. Returns the others."""
        for_host = []
        while self._on_wire and self._on_wire[0][0] <= now_ns:
            arrival_ns, frame = self._on_wire.popleft()
            if twin := self._by_address.get(frame.address):
                twin.receive(frame, arrival_ns)
            else:
                for_host.append(frame)
        return for_host
