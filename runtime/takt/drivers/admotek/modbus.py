"""Modbus RTU as the CTRL1 speaks it (section 5.8). Addresses are the manual's: 40001 is 0."""

import struct
from collections.abc import Sequence

from takt.drivers.admotek import errors
from takt.drivers.crc import crc16, with_crc
from takt.links.base import Dialect

MAX_REGISTERS = 10
SILENCE_NS = 10_100_000
STATUS = 30001
_READ_HOLDING, _READ_INPUT, _WRITE_COIL, _WRITE_ONE, _WRITE_MANY = 0x03, 0x04, 0x05, 0x06, 0x10
_EXCEPTION = 0x80
_EXCEPTIONS = {1: "illegal function", 2: "illegal data address", 3: "illegal data value"}

BUSY = 1
# fmt: off
STATUS_ERRORS = {
    0: errors.NONE, BUSY: errors.NONE, 2: 0x2001, 3: 0x7002, 4: 0xFF03, 5: 0x7004, 6: 0x5005,
    7: 0x7006, 8: 0x7007, 9: 0xFF08, 10: 0xFF09, 11: 0x400A, 12: 0x400B, 13: 0x600C, 14: 0x600D,
    15: errors.HARD_FAULT, 16: errors.BUSY, 17: 0xFF10, 18: 0xFF11, 19: 0xFF12,
}
# fmt: on
"""The error code that each value of the status register stands for."""


def _frame(unit: int, function: int, address: int, word: int, more: bytes = b"") -> bytes:
    return with_crc(struct.pack(">BBHH", unit, function, address % 10000 - 1, word) + more)


def read(unit: int, address: int, count: int) -> bytes:
    return _frame(unit, _READ_HOLDING if address > 40000 else _READ_INPUT, address, count)


def set_coil(unit: int, address: int) -> bytes:
    return _frame(unit, _WRITE_COIL, address, 0xFF00)


def write(unit: int, address: int, value: int) -> bytes:
    return _frame(unit, _WRITE_ONE, address, value & 0xFFFF)


def write_many(unit: int, address: int, words: Sequence[int]) -> bytes:
    data = struct.pack(f">B{len(words)}H", 2 * len(words), *words)
    return _frame(unit, _WRITE_MANY, address, len(words), data)


def registers(reply: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f">{reply[2] // 2}H", reply, 3)


def refusal(reply: bytes) -> str | None:
    if reply[1] & _EXCEPTION:
        return _EXCEPTIONS.get(reply[2], f"exception {reply[2]}")
    return None


def join(words: Sequence[int], *, low_first: bool, signed: bool = True) -> int:
    high, low = reversed(words) if low_first else words
    value = high << 16 | low
    return value - (1 << 32) if signed and value >> 31 else value


def split(value: int, *, low_first: bool) -> tuple[int, int]:
    high, low = value >> 16 & 0xFFFF, value & 0xFFFF
    return (low, high) if low_first else (high, low)


def text(words: Sequence[int]) -> str:
    """One character a register, in either of its bytes."""
    data = struct.pack(f">{len(words)}H", *words).replace(b"\0", b"")
    return data.decode("ascii", "replace").strip()


class ModbusDialect(Dialect):
    silence_ns = SILENCE_NS
    reply_time_ns = 40_000_000
    longest_frame = 9 + 2 * MAX_REGISTERS

    def find(self, stream: bytes) -> slice | None:
        for start in range(len(stream) - 4):
            function = stream[start + 1]
            if function & _EXCEPTION:
                end = start + 5
            elif function in (_READ_HOLDING, _READ_INPUT):
                end = start + 5 + stream[start + 2]
            elif function in (_WRITE_COIL, _WRITE_ONE, _WRITE_MANY):
                end = start + 8
            else:
                continue
            if end <= len(stream) and crc16(stream[start:end]) == 0:
                return slice(start, end)
        return None

    def answers(self, reply: bytes, request: bytes) -> bool:
        if len(reply) < 5 or reply[0] != request[0] or reply[1] & ~_EXCEPTION != request[1]:
            return False
        if reply[1] & _EXCEPTION:
            return True
        if request[1] in (_READ_HOLDING, _READ_INPUT):
            return len(reply) - 5 == reply[2] == 2 * request[5]
        return reply[:6] == request[:6]
