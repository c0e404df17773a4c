"""Serial lines and network cables in memory."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from takt.links.base import Frame
from takt.links.port import Port
from takt.model.links import SerialLinkConfig
from takt.simulation.twins.base import Twin

_NETWORK_DELAY_NS = 100_000
_GARBLE = 0xA5
_ADAPTER_BYTES = 4096


@dataclass(slots=True, eq=False)
class _Burst:
    sender: Twin | None
    start_ns: int
    end_ns: int
    sent: bytes
    data: bytearray
    """As it is heard."""
    delivered: int = 0


class SerialMedium(Port[bytes]):
    """Bytes arrive one by one. On a shared pair of wires, those sent together spoil each other."""

    def __init__(self, twins: Sequence[Twin], config: SerialLinkConfig, *, shared: bool) -> None:
        self.collisions = 0
        self._twins = twins
        self._byte_ns = round(config.byte_time_s * 1e9)
        self._echo = config.echo
        self._shared = shared
        self._bursts: list[_Burst] = []
        self._free_ns: dict[Twin | None, int] = {}
        self._polled_ns = 0

    def write(self, item: bytes, now_ns: int) -> bool:
        if self._free_ns.get(None, 0) - now_ns > _ADAPTER_BYTES * self._byte_ns:
            return False
        self._begin(None, item, now_ns)
        return True

    def read(self, now_ns: int) -> Sequence[bytes]:
        arrived = self._deliver(now_ns)
        for twin in self._twins:
            for due_ns, frame in twin.poll(now_ns):
                self._begin(twin, frame.data, due_ns)
        self._polled_ns = now_ns
        arrived += self._deliver(now_ns)
        self._bursts = [burst for burst in self._bursts if burst.end_ns > now_ns]
        return arrived

    def _begin(self, sender: Twin | None, data: bytes, ready_ns: int) -> None:
        start_ns = max(ready_ns, self._free_ns.get(sender, 0))
        end_ns = self._free_ns[sender] = start_ns + len(data) * self._byte_ns
        burst = _Burst(sender, start_ns, end_ns, data, bytearray(data))
        for other in self._bursts if self._shared else ():
            if other.start_ns < end_ns and start_ns < other.end_ns:
                self.collisions += 1
                self._spoil(burst, other)
                self._spoil(other, burst)
        self._bursts.append(burst)
        self._bursts.sort(key=lambda each: each.start_ns)

    def _spoil(self, burst: _Burst, by: _Burst) -> None:
        first = max(0, (by.start_ns - burst.start_ns) // self._byte_ns)
        last = min(len(burst.data) - 1, (by.end_ns - 1 - burst.start_ns) // self._byte_ns)
        for index in range(first, last + 1):
            burst.data[index] = burst.sent[index] ^ _GARBLE

    def _deliver(self, now_ns: int) -> list[bytes]:
        """Give twins the bytes that have ended. Returns those that the host hears."""
        for_host = []
        for burst in self._bursts:
            ended = min(len(burst.data), (now_ns - burst.start_ns) // self._byte_ns)
            if ended <= burst.delivered:
                continue
            part, burst.delivered = bytes(burst.data[burst.delivered : ended]), ended
            end_ns = max(burst.start_ns + ended * self._byte_ns, self._polled_ns)
            for twin in self._twins:
                if twin is not burst.sender:
                    twin.receive(Frame(0, part), end_ns)
            if burst.sender is not None or self._echo:
                for_host.append(part)
        return for_host


class NetworkMedium(Port[bytes]):
    """A stream cuts all that passes in two, so that no parser can count on whole packets."""

    def __init__(self, twins: Sequence[Twin], *, is_stream: bool) -> None:
        self._twins = twins
        self._is_stream = is_stream
        self._outward: deque[tuple[int, bytes]] = deque()
        self._inward: deque[tuple[int, bytes]] = deque()

    def write(self, item: bytes, now_ns: int) -> bool:
        self._outward += self._travel(item, now_ns)
        return True

    def read(self, now_ns: int) -> Sequence[bytes]:
        while self._outward and self._outward[0][0] <= now_ns:
            arrival_ns, data = self._outward.popleft()
            for twin in self._twins:
                twin.receive(Frame(0, data), arrival_ns)
        for twin in self._twins:
            for due_ns, frame in twin.poll(now_ns):
                self._inward += self._travel(frame.data, due_ns)
        arrived = []
        while self._inward and self._inward[0][0] <= now_ns:
            arrived.append(self._inward.popleft()[1])
        return arrived

    def _travel(self, data: bytes, sent_ns: int) -> list[tuple[int, bytes]]:
        half = len(data) // 2 if self._is_stream else 0
        return [(sent_ns + _NETWORK_DELAY_NS, part) for part in (data[:half], data[half:]) if part]
