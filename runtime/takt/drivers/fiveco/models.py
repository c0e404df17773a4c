"""The FMod boards, and how they differ (chapters 1 to 5 and 13 of the manual)."""

from enum import StrEnum
from typing import NamedTuple


class Model(StrEnum):
    T1 = "ipecmot-t1"
    T2 = "ipecmot-t2"
    EC = "i2c485ecmot"
    DC_DB = "i2cdcmot-db"
    DC_SLP = "i2cdcmot-slp"
    STEP = "i2cstepmot"
    STEP_SMALL = "i2cstepmot-150ma"


Models = frozenset[Model]

ALL = frozenset(Model)
NETWORKED = frozenset({Model.T1, Model.T2})
LARGE = NETWORKED | {Model.EC}
"""The 10 A boards, which alone have an Enable pin, a thermometer and an index input."""
STEPPERS = frozenset({Model.STEP, Model.STEP_SMALL})
SERVOS = ALL - STEPPERS
LOW_POWER = STEPPERS | {Model.DC_SLP}
DISSIPATING = frozenset({Model.T2, Model.EC})
ONLY_T2 = frozenset({Model.T2})
TWO_PINS = SERVOS - {Model.T1}
SHARED_PINS = frozenset({Model.EC, Model.DC_DB})
"""Their two I/O pins are otherwise the top bits of their address."""


class Rating(NamedTuple):
    links: tuple[str, ...]
    max_current_a: float
    max_speed: int
    """In pulses a second: what its encoder input can count, or its stepper stage can make."""
    resolution: int = 1
    network_reply_ms: int = 0


_QUARTER_STEP = 64
_TOP_STEP_RATE = 8192 * 256

RATINGS = {
    Model.T1: Rating(("udp", "tcp"), 15, 1_000_000, network_reply_ms=2),
    Model.T2: Rating(("udp", "tcp"), 10, 2_000_000, network_reply_ms=1),
    Model.EC: Rating(("serial", "i2c"), 15, 1_000_000),
    Model.DC_DB: Rating(("i2c",), 2, 1_000_000),
    Model.DC_SLP: Rating(("i2c",), 2, 2_000_000),
    Model.STEP: Rating(("i2c",), 1.5, _TOP_STEP_RATE, _QUARTER_STEP),
    Model.STEP_SMALL: Rating(("i2c",), 0.15, _TOP_STEP_RATE, _QUARTER_STEP),
}

HOMING_METHODS = {
    "keep": ALL,
    "keep_and_move": ALL,
    "index_negative": LARGE,
    "index_positive": LARGE,
    "stop_negative": SERVOS,
    "stop_positive": SERVOS,
    # The manual also marks this one for the I2CDCMOT boards, which have no index input.
    "stop_index_negative": LARGE,
    "stop_index_positive": LARGE,
    "switch_negative": SERVOS,
    "switch_positive": SERVOS,
    "switch_index_negative": LARGE,
    "switch_index_positive": LARGE,
    "travel": STEPPERS,
    "travel_to_switch": STEPPERS,
}
"""In the order of their numbers, each with the boards that have it."""
