"""I2C masters. A transaction blocks until it ends, so the cycle keeps them in a helper."""

import errno
import socket
from abc import abstractmethod
from collections.abc import Sequence

from smbus2 import SMBus, i2c_msg

from takt.links.base import Frame
from takt.links.i2c import ACK, split_transaction
from takt.links.port import Port, SystemPort
from takt.links.queued import FrameLink

# Documentation/i2c/fault-codes.rst: adapters differ in what they call a NACK; EAGAIN is a lost
# arbitration. These cost one transaction, where any other error is the bus's.
_UNANSWERED = (errno.ENXIO, errno.EREMOTEIO, errno.EIO, errno.EAGAIN)
_TWIN_PATIENCE_S = 1.0
_LONGEST_PACKET = 1 + 0xFFFF


def master_port(bus: int, twin_socket: str | None) -> SystemPort[Frame]:
    return TwinI2cPort(twin_socket) if twin_socket else KernelI2cPort(f"/dev/i2c-{bus}")


class BlockingMaster(FrameLink):
    """For a caller that can wait: `send` returns when all of its transactions are over."""

    def __init__(self, port: Port[Frame]) -> None:
        super().__init__(port)
        self._replies: list[Frame] = []

    def send(self, frames: Sequence[Frame], now_ns: int) -> None:
        super().send(frames, now_ns)
        while self.backlog and self.port.is_open:
            self._replies += super().receive(now_ns)
            super().send((), now_ns)

    def receive(self, now_ns: int) -> Sequence[Frame]:
        replies, self._replies = self._replies, []
        return [*replies, *super().receive(now_ns)]


class _Master(SystemPort[Frame]):
    """One transaction between reads, so that newer frames can replace those that still wait."""

    def __init__(self, path: str) -> None:
        super().__init__()
        self._path = path
        self._replies: list[Frame] = []
        self._has_had_its_turn = False

    @abstractmethod
    def _transfer(self, frame: Frame) -> bytes | None:
        """The bytes read, or None for a NACK."""

    def _read(self, items: list[Frame]) -> None:
        items += self._replies
        self._replies, self._has_had_its_turn = [], False

    def _write(self, item: Frame, now_ns: int) -> bool:
        if self._has_had_its_turn:
            return False
        self._has_had_its_turn = True
        if (data := self._transfer(item)) is not None:
            self._replies.append(Frame(item.address, data, item.topic, now_ns))
        return True

    def _explain(self, error: Exception) -> str:
        return f"{self._path}: {getattr(error, 'strerror', None) or error}"


class KernelI2cPort(_Master):
    def __init__(self, path: str) -> None:
        super().__init__(path)
        self._bus = SMBus()

    def _open(self, now_ns: int) -> bool:
        self._bus.open(self._path)
        return True

    def _transfer(self, frame: Frame) -> bytes | None:
        written, read_length = split_transaction(frame)
        messages = [i2c_msg.write(frame.address, written)] if written or not read_length else []
        if read_length:
            messages.append(i2c_msg.read(frame.address, read_length))
        try:
            self._bus.i2c_rdwr(*messages)  # With a repeated start between the two.
        except OSError as error:
            if error.errno in _UNANSWERED:
                return None
            raise
        return bytes(messages[-1]) if read_length else b""

    def _close(self) -> None:
        self._bus.close()


class TwinI2cPort(_Master):
    """Asks `takt twin`: a packet with the address and the transaction, and one with the reply."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self._socket: socket.socket | None = None

    def _open(self, now_ns: int) -> bool:
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._socket.settimeout(_TWIN_PATIENCE_S)
        self._socket.connect(self._path)
        return True

    def _transfer(self, frame: Frame) -> bytes | None:
        assert self._socket
        self._socket.send(bytes([frame.address]) + frame.data, socket.MSG_NOSIGNAL)
        if not (reply := self._await_reply()):
            raise ConnectionError("the twins have gone")
        return reply[1:] if reply.startswith(ACK) else None

    def _await_reply(self) -> bytes:
        assert self._socket
        return self._socket.recv(_LONGEST_PACKET)

    def _close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None
