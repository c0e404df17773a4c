"""I2C: each frame is one transaction, which writes and may then read."""

import struct
from collections.abc import Sequence

from takt.links.base import Dialect, Frame, Link

ACK, NACK = b"\x06", b"\x15"
"""How a reply begins on the socket of `takt twin`."""
_READ_LENGTH = struct.Struct(">H")


def split_transaction(frame: Frame) -> tuple[bytes, int]:
    """For the port under an I2cLink: the bytes to write, and how many to read."""
    return frame.data[_READ_LENGTH.size :], _READ_LENGTH.unpack_from(frame.data)[0]


class I2cLink(Link):
    """Adds to each frame how much to read, so that the process with the bus needs no dialect."""

    def __init__(self, carrier: Link) -> None:
        self.carrier = carrier
        self._dialects: dict[int, Dialect] = {}
        self._note_state()

    def attach(self, address: int, dialect: Dialect) -> None:
        self._dialects[address] = dialect

    def receive(self, now_ns: int) -> Sequence[Frame]:
        frames = self.carrier.receive(now_ns)
        self._note_state()
        return frames

    def send(self, frames: Sequence[Frame], now_ns: int) -> None:
        self.carrier.send([self._transaction(frame) for frame in frames], now_ns)
        self._note_state()

    def close(self) -> None:
        self.carrier.close()

    def _transaction(self, frame: Frame) -> Frame:
        dialect = self._dialects.get(frame.address)
        length = dialect.read_length(frame.data) if dialect else 0
        return Frame(frame.address, _READ_LENGTH.pack(length) + frame.data, frame.topic)

    def _note_state(self) -> None:
        carrier = self.carrier
        self.fault, self.dropped, self.ready = carrier.fault, carrier.dropped, carrier.ready
