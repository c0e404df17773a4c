"""Where an axis meets its driver. Positions and velocities here are in the device's units."""

from dataclasses import dataclass
from enum import Enum, auto


class PowerDemand(Enum):
    OFF = auto()
    """Remove power in good order, for example after the brake has closed."""
    CUT = auto()
    """Remove power in this cycle."""
    ON = auto()


class PowerState(Enum):
    OFF = auto()
    HOLDING = auto()
    """The drive holds the setpoint but must not be moved: it is on its way up or down."""
    READY = auto()


@dataclass(slots=True)
class Demand:
    """Written by the axis, read by the driver."""

    power: PowerDemand = PowerDemand.OFF
    position: float = 0.0
    velocity_limit: float = 0.0
    reset: bool = False
    """Asks the driver to clear the drive's fault. The driver sets it back."""


@dataclass(slots=True)
class Feedback:
    """Written by the driver, read by the axis."""

    online: bool = False
    """The device answers, so the position and its channels are fresh."""
    fault: str | None = None
    power: PowerState = PowerState.OFF
    position: float = 0.0
    sampled_ns: int = 0
    """When the position was true, which is earlier than when it arrived."""
    origin_lost: bool = False
    """The drive may now count from another zero. The axis sets it back."""
