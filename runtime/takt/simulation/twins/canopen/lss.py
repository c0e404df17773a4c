"""A slave's side of the layer setting services."""

import struct
from collections.abc import Sequence

_RATES_KBIT = {0: 1000, 1: 800, 2: 500, 3: 250, 4: 125, 6: 50, 7: 20, 8: 10}


class LssSlave:
    def __init__(self, node_id: int, bitrate: int, identity: Sequence[int]) -> None:
        self.node_id = self.pending_id = self.stored_id = node_id
        self.bitrate = self.pending_bitrate = self.stored_bitrate = bitrate
        self.configuring = False
        self.selectable = True
        """Whether it knows the selective switch, or only the global one."""
        self._identity = identity
        self._matched = 0

    def power_up(self) -> None:
        self.pending_id, self.configuring = self.stored_id, False
        self.bitrate = self.pending_bitrate = self.stored_bitrate

    def serve(self, request: bytes) -> bytes | None:
        """Reserved bytes may be left out."""
        command, *arguments = request.ljust(8, b"\0")
        reply = None
        if command == 0x04:
            self.configuring = arguments[0] == 1
        elif self.configuring:
            reply = self._configure(command, arguments)
        elif 0x40 <= command <= 0x43 and self.selectable:
            reply = self._select(command - 0x40, int.from_bytes(arguments[:4], "little"))
        return reply and reply.ljust(8, b"\0")

    def _select(self, part: int, value: int) -> bytes | None:
        fits = part in (0, self._matched) and value == self._identity[part]
        self._matched = part + 1 if fits else 0
        self.configuring = self._matched == 4
        return b"\x44" if self.configuring else None

    def _configure(self, command: int, arguments: Sequence[int]) -> bytes | None:
        if command == 0x11:
            if not 1 <= arguments[0] <= 127:
                return b"\x11\x01"
            self.pending_id = arguments[0]
        elif command == 0x13:
            if arguments[0] or arguments[1] not in _RATES_KBIT:
                return b"\x13\x01"
            self.pending_bitrate = 1000 * _RATES_KBIT[arguments[1]]
        elif command == 0x17:
            self.stored_id, self.stored_bitrate = self.pending_id, self.pending_bitrate
        elif 0x5A <= command <= 0x5E:
            return struct.pack("<BI", command, [*self._identity, self.node_id][command - 0x5A])
        else:
            if command == 0x15:
                self.bitrate = self.pending_bitrate
            return None
        return bytes([command])
