"""CAN and I2C buses in memory, on which each frame takes its time."""

from collections import deque
from collections.abc import Sequence

from takt.links.base import Frame
from takt.links.i2c import split_transaction
from takt.links.port import Port
from takt.model.links import CanLinkConfig, Exchange, I2cLinkConfig
from takt.simulation.twins.base import Twin

_ADAPTER_FRAMES = 128
"""As many of the host's frames as can wait for the bus outside its link's own queue."""


class CanMedium(Port[Frame]):
    """Frames go in the order in which they became ready; identifiers give no priority."""

    def __init__(self, twins: Sequence[Twin], config: CanLinkConfig) -> None:
        self._twins = twins
        self._frame_ns = [round(config.frame_time_s(length) * 1e9) for length in range(9)]
        self._free_ns = self._polled_ns = 0
        self._on_wire: deque[tuple[int, Twin | None, Frame]] = deque()
        self._from_host = 0

    def write(self, item: Frame, now_ns: int) -> bool:
        if self._from_host >= _ADAPTER_FRAMES:
            return False
        self._from_host += 1
        self._occupy(None, item, now_ns)
        return True

    def read(self, now_ns: int) -> Sequence[Frame]:
        arrived = self._deliver(now_ns)
        due = [(at_ns, twin, frame) for twin in self._twins for at_ns, frame in twin.poll(now_ns)]
        self._polled_ns = now_ns
        for due_ns, twin, frame in sorted(due, key=lambda entry: entry[0]):
            self._occupy(twin, frame, due_ns)
        return arrived + self._deliver(now_ns)

    def _occupy(self, sender: Twin | None, frame: Frame, ready_ns: int) -> None:
        length = 0 if frame.remote else len(frame.data)
        self._free_ns = max(self._free_ns, ready_ns) + self._frame_ns[length]
        on_wire = Frame(frame.address, frame.data, remote=frame.remote)
        self._on_wire.append((self._free_ns, sender, on_wire))

    def _deliver(self, now_ns: int) -> list[Frame]:
        """Give twins the frames that they listen to. Returns those that the host hears."""
        for_host = []
        while self._on_wire and self._on_wire[0][0] <= now_ns:
            arrival_ns, sender, frame = self._on_wire.popleft()
            for twin in self._twins:
                if twin is not sender and frame.address in twin.addresses:
                    twin.receive(frame, max(arrival_ns, self._polled_ns))
            if sender is None:
                self._from_host -= 1
            else:
                for_host.append(frame)
        return for_host


class I2cMedium(Port[Frame]):
    def __init__(self, twins: Sequence[Twin], config: I2cLinkConfig) -> None:
        self._twins = twins
        self._config = config
        self._free_ns = 0
        self._waiting: deque[tuple[int, int, Frame]] = deque()

    def write(self, item: Frame, now_ns: int) -> bool:
        if len(self._waiting) >= _ADAPTER_FRAMES:
            return False
        written, read_length = split_transaction(item)
        duration_s = self._config.occupancy_s(Exchange(0, len(written), read_length), 0)
        start_ns = max(self._free_ns, now_ns)
        self._free_ns = start_ns + round(duration_s * 1e9)
        self._waiting.append((start_ns, self._free_ns, item))
        return True

    def read(self, now_ns: int) -> Sequence[Frame]:
        replies = []
        while self._waiting and self._waiting[0][1] <= now_ns:
            start_ns, end_ns, frame = self._waiting.popleft()
            data = self.transfer(frame.address, *split_transaction(frame), end_ns)
            if data is not None:
                replies.append(Frame(frame.address, data, frame.topic, start_ns))
        for twin in self._twins:
            twin.poll(now_ns)
        return replies

    def transfer(self, address: int, written: bytes, read_length: int, now_ns: int) -> bytes | None:
        """One transaction, at once. None is a NACK."""
        for twin in self._twins:
            if address in twin.addresses:
                data = twin.transfer(written, read_length, now_ns)
                # The master clocks in as much as it likes, and a line that nobody pulls is high.
                return None if data is None else data[:read_length].ljust(read_length, b"\xff")
        return None
