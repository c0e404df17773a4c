"""Links that send each frame as soon as their port has room: all but the serial line."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Generic

from takt.links.backlog import Backlog
from takt.links.base import Dialect, Frame, Link
from takt.links.port import Port, T
from takt.links.stream import Stream

_LONGEST_JAM_NS = 250_000_000


class QueuedLink(Link, Generic[T]):
    jam_advice = "check the cable and the device"

    def __init__(self, port: Port[T]) -> None:
        self.port = port
        self.backlog = Backlog()
        self.fault, self.ready = port.fault, port.ready
        self._jammed_since_ns: int | None = None

    def receive(self, now_ns: int) -> Sequence[Frame]:
        frames = self._unwrap(self.port.read(now_ns))
        self._note_state(now_ns)
        return frames

    def send(self, frames: Sequence[Frame], now_ns: int) -> None:
        backlog = self.backlog
        if not (frames or backlog):
            return
        for frame in frames:
            self.dropped += backlog.add(frame, now_ns)
        self.dropped += backlog.expire(now_ns)
        while backlog and self.port.write(self._wrap(backlog.first), now_ns):
            backlog.pop()
        if self.port.ready and not self.port.is_open:
            self.dropped += backlog.clear()  # Nothing old may go out when the port is back.
        if not (backlog and self.port.is_open):
            self._jammed_since_ns = None
        elif self._jammed_since_ns is None:
            self._jammed_since_ns = now_ns
        self._note_state(now_ns)

    def close(self) -> None:
        self.port.close()

    @abstractmethod
    def _wrap(self, frame: Frame) -> T: ...

    @abstractmethod
    def _unwrap(self, items: Sequence[T]) -> Sequence[Frame]: ...

    def _note_state(self, now_ns: int) -> None:
        self.fault, self.ready = self.port.fault, self.port.ready
        since_ns = self._jammed_since_ns
        if not self.fault and since_ns is not None and now_ns - since_ns >= _LONGEST_JAM_NS:
            self.fault = f"has a transmit queue that stays full; {self.jam_advice}"


class FrameLink(QueuedLink[Frame]):
    """Over a port that carries whole frames with their addresses."""

    jam_advice = "check the wiring, the bit rate, the load, and that a device is switched on"

    def _wrap(self, frame: Frame) -> Frame:
        return frame

    def _unwrap(self, items: Sequence[Frame]) -> Sequence[Frame]:
        # A remote request has the identifier and the length of the data that it asks for.
        return [frame for frame in items if not frame.remote]


class DatagramLink(QueuedLink[bytes]):
    """To one device, with a frame in each datagram."""

    def __init__(self, port: Port[bytes]) -> None:
        super().__init__(port)
        self._address = 0

    def attach(self, address: int, dialect: Dialect) -> None:
        self._address = address

    def _wrap(self, frame: Frame) -> bytes:
        return frame.data

    def _unwrap(self, items: Sequence[bytes]) -> Sequence[Frame]:
        return [Frame(self._address, datagram) for datagram in items]


class StreamLink(QueuedLink[bytes]):
    """To one device, over a stream that splits and joins frames as it likes."""

    def __init__(self, port: Port[bytes]) -> None:
        super().__init__(port)
        self._address, self._dialect = 0, Dialect()
        self._stream = Stream()

    def attach(self, address: int, dialect: Dialect) -> None:
        self._address, self._dialect = address, dialect

    def _wrap(self, frame: Frame) -> bytes:
        return frame.data

    def _unwrap(self, items: Sequence[bytes]) -> Sequence[Frame]:
        frames = []
        if items:
            self._stream.extend(b"".join(items))
            while data := self._stream.take([self._dialect]):
                frames.append(Frame(self._address, data))
        if not self.port.is_open:
            self._stream.clear()
        return frames
