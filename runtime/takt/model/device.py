"""A device's section of the machine file. Each family extends it with options and abilities."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, ClassVar, NamedTuple

from pydantic import Field

from takt.model.errors import RefusedError
from takt.model.schema import Label, Positive, Section
from takt.model.values import Kind

NS_PER_MS = 1_000_000
_PERIODS_PER_TIMEOUT = 5

Milliseconds = Annotated[Positive, Field(le=60_000)]


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What a family can do, in its own units. `takt check` reasons from this."""

    link_type: str | None = None
    streams_position: bool = False
    position_range: tuple[float, float] = (-math.inf, math.inf)
    max_velocity: float = math.inf
    resolution: float = 0.0
    default_period_ms: float = 0.0
    default_timeout_ms: float = 0.0


class Timing(NamedTuple):
    period_ns: int
    timeout_ns: int


class Device(Section):
    capabilities: ClassVar[Capabilities] = Capabilities()

    driver: Label
    link: Label | None = None
    period_ms: Milliseconds | None = None
    timeout_ms: Milliseconds | None = None

    def timing(self, cycle_ns: int) -> Timing:
        """The period, as a whole number of cycles, and the silence that counts as a fault."""
        wanted_ns = round((self.period_ms or self.capabilities.default_period_ms) * NS_PER_MS)
        period_ns = max(1, math.ceil(wanted_ns / cycle_ns)) * cycle_ns
        if self.timeout_ms is not None:
            return Timing(period_ns, round(self.timeout_ms * NS_PER_MS))
        default_ns = round(self.capabilities.default_timeout_ms * NS_PER_MS)
        return Timing(period_ns, default_ns and max(default_ns, _PERIODS_PER_TIMEOUT * period_ns))

    def address(self) -> int | None:
        """What tells this device from the others on its link."""
        return None

    def frames_per_second(self, timing: Timing) -> float:
        """The most that it puts on its link, requests and replies together."""
        return 0.0

    def input_kind(self, channel: str) -> Kind | None:
        """What an input channel holds, or None if the machine file may choose."""
        raise RefusedError(f"a {self.driver} device has no inputs")

    def output_kind(self, channel: str) -> Kind | None:
        """What an output channel holds, or None if the machine file may choose."""
        raise RefusedError(f"a {self.driver} device has no outputs")

    def conflicts(self, timing: Timing) -> Iterator[tuple[str, str]]:
        """Options that do not suit the timing, each as its key and the cause."""
        yield from ()
