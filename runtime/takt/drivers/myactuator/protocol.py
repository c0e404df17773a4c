"""The bytes of MYACTUATOR's protocol V4.4: eight a frame, little-endian, command first."""

import struct
from enum import IntEnum
from typing import NamedTuple

REQUEST_BASE = 0x140
REPLY_BASE = 0x240
FRAME_LENGTH = 8

COUNTS_PER_DEGREE = 100
MAX_ANGLE_DEG = (2**31 - 1) // COUNTS_PER_DEGREE
MAX_SPEED_DPS = 2**16 - 1


class Command(IntEnum):
    READ_ACCELERATION = 0x42
    WRITE_ACCELERATION = 0x43
    RESTART = 0x76
    RELEASE_BRAKE = 0x77
    LOCK_BRAKE = 0x78
    SHUT_DOWN = 0x80
    READ_ANGLE = 0x92
    READ_STATUS = 0x9A
    MOVE_ABSOLUTE = 0xA4
    READ_UPTIME = 0xB1
    SET_WATCHDOG = 0xB3
    WATCHDOG_EXPIRED = 0xF1
    """Not in the manual: real motors send it every second after their watchdog has expired."""


class Ramp(IntEnum):
    POSITION_ACCELERATION = 0
    POSITION_DECELERATION = 1


class _Error(NamedTuple):
    words: str
    latched: bool


_ERRORS = {
    0x0002: _Error("stall", latched=True),
    0x0004: _Error("undervoltage", latched=False),
    0x0008: _Error("overvoltage", latched=False),
    0x0010: _Error("overcurrent", latched=True),
    0x0040: _Error("power overrun", latched=False),
    # The manual gives this bit both meanings.
    0x0080: _Error("calibration parameter error or component overtemperature", latched=True),
    0x0100: _Error("overspeed", latched=False),
    0x0800: _Error("component overtemperature", latched=False),
    0x1000: _Error("motor overtemperature", latched=False),
    0x2000: _Error("encoder calibration error", latched=True),
    0x4000: _Error("encoder data error", latched=True),
}
LATCHED_ERRORS = sum(bit for bit, error in _ERRORS.items() if error.latched)
"""Only a restart of the motor clears these."""


class Status(NamedTuple):
    temperature_c: int
    brake_released: bool
    voltage_v: float
    errors: int


class Motion(NamedTuple):
    temperature_c: int
    current_a: float
    speed_dps: int
    angle_deg: int


def request(command: Command, index: int = 0, value: int = 0) -> bytes:
    return struct.pack("<BBxxI", command, index, value)


def move_absolute(angle_deg: float, max_speed_dps: int) -> bytes:
    counts = round(angle_deg * COUNTS_PER_DEGREE)
    return struct.pack("<BxHi", Command.MOVE_ABSOLUTE, max_speed_dps, counts)


def answers(reply: bytes, asked: bytes) -> bool:
    """Motors send stale replies, and repeat their last one for a command that they lack."""
    indexed = asked[0] in (Command.READ_ACCELERATION, Command.WRITE_ACCELERATION)
    return reply[0] == asked[0] and (not indexed or reply[1] == asked[1])


def parse_value(reply: bytes) -> int:
    return int.from_bytes(reply[4:], "little")


def parse_angle_deg(reply: bytes) -> float:
    return int.from_bytes(reply[4:], "little", signed=True) / COUNTS_PER_DEGREE


def parse_status(reply: bytes) -> Status:
    temperature, brake, voltage, errors = struct.unpack("<xbxBHH", reply)
    return Status(temperature, bool(brake), voltage / 10, errors)


def parse_motion(reply: bytes) -> Motion:
    temperature, current, speed, angle = struct.unpack("<xbhhh", reply)
    return Motion(temperature, current / 100, speed, angle)


def describe_errors(errors: int) -> str:
    bits = [1 << shift for shift in range(16) if errors >> shift & 1]
    return ", ".join(_ERRORS[bit].words if bit in _ERRORS else f"error {bit:#06x}" for bit in bits)
