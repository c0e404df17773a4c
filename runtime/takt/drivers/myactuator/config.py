"""A MYACTUATOR motor in the machine file."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated

from pydantic import Field

from takt.drivers.myactuator import protocol
from takt.model.device import NS_PER_MS, Capabilities, Control, Device, Timing
from takt.model.errors import RefusedError, unknown
from takt.model.links import Exchange
from takt.model.schema import Number, Switch, Whole
from takt.model.values import Kind

CHANNELS = ("temperature", "voltage", "current")
STATUS_PERIOD_NS = 20 * NS_PER_MS
_DEFAULT_WATCHDOG_MS = 500


_CAPABILITIES = Capabilities(
    control=Control.POSITION,
    position_range=(-protocol.MAX_ANGLE_DEG, protocol.MAX_ANGLE_DEG),
    max_velocity=protocol.MAX_SPEED_DPS,
    resolution=1 / protocol.COUNTS_PER_DEGREE,
    has_watchdog=True,
    default_period_ms=4,
    default_timeout_ms=100,
)


class MyActuatorDevice(Device):
    link_types = ("can",)

    id: Annotated[Whole, Field(ge=1, le=32)]
    watchdog_ms: Annotated[Whole, Field(gt=0, le=600_000)] | None = None
    brake: Switch | None = None
    """Unset: work the brake if the motor answers its commands."""
    brake_ms: Annotated[Number, Field(ge=0, le=1000)] = 50.0

    @property
    def capabilities(self) -> Capabilities:
        return _CAPABILITIES

    def watchdog(self, timing: Timing) -> int:
        """The motor's own watchdog time, in milliseconds."""
        longest_silence_ms = math.ceil(timing.timeout_ns / NS_PER_MS)
        return self.watchdog_ms or max(_DEFAULT_WATCHDOG_MS, 2 * longest_silence_ms)

    def address(self) -> int:
        return self.id

    def can_ids(self) -> Mapping[int, str]:
        return {protocol.REQUEST_BASE + self.id: "command", protocol.REPLY_BASE + self.id: "reply"}

    def traffic(self, timing: Timing) -> Iterable[Exchange]:
        status_period_ns = max(STATUS_PERIOD_NS, timing.period_ns)
        return [Exchange(2e9 / timing.period_ns + 1e9 / status_period_ns, 8, 8)]

    def input_kind(self, channel: str) -> Kind:
        if channel not in CHANNELS:
            raise RefusedError(unknown("channel", channel, CHANNELS))
        return Kind.NUMBER

    def conflicts(self, timing: Timing) -> Iterator[tuple[str, str]]:
        # Otherwise the motor could cut out, and take the next setpoint, without Takt knowing.
        if self.watchdog(timing) * NS_PER_MS <= timing.timeout_ns:
            yield "watchdog_ms", f"must be above timeout_ms ({timing.timeout_ns / NS_PER_MS:g})"
