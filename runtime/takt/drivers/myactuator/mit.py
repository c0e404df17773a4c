"""The bytes of motion ("MIT") mode on CAN: fields of 12 and 16 bits, big-endian."""

from typing import Annotated, NamedTuple

from pydantic import Field

from takt.model.schema import Positive, Section

MAX_VELOCITY_RAD_S = 45.0


class MitRanges(Section):
    """What a field's highest count stands for. That differs by model and firmware."""

    max_torque: Positive
    max_kp: Positive
    max_kd: Positive
    max_position: Annotated[Positive, Field(le=1000)] = 12.566


class MitDemand(NamedTuple):
    position_rad: float
    velocity_rad_s: float
    kp: float
    kd: float
    torque_nm: float


class MitState(NamedTuple):
    position_rad: float
    velocity_rad_s: float
    torque_nm: float


def encode(demand: MitDemand, ranges: MitRanges) -> bytes:
    word = 0
    for value, low, high, bits in (
        (demand.position_rad, -ranges.max_position, ranges.max_position, 16),
        (demand.velocity_rad_s, -MAX_VELOCITY_RAD_S, MAX_VELOCITY_RAD_S, 12),
        (demand.kp, 0, ranges.max_kp, 12),
        (demand.kd, 0, ranges.max_kd, 12),
        (demand.torque_nm, -ranges.max_torque, ranges.max_torque, 12),
    ):
        share = min(max((value - low) / (high - low), 0), 1)
        word = word << bits | round(share * (2**bits - 1))
    return word.to_bytes(8)


def decode(reply: bytes, ranges: MitRanges) -> MitState:
    word = int.from_bytes(reply[1:6])
    return MitState(
        (2 * (word >> 24) / 0xFFFF - 1) * ranges.max_position,
        (2 * (word >> 12 & 0xFFF) / 0xFFF - 1) * MAX_VELOCITY_RAD_S,
        (2 * (word & 0xFFF) / 0xFFF - 1) * ranges.max_torque,
    )
