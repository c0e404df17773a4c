"""An ideal axis and any number of I/O channels, with no link."""

import re
from collections.abc import Sequence
from typing import ClassVar

from takt.drivers.base import Driver
from takt.links.base import Frame
from takt.model.device import Capabilities, Control, Device, Timing
from takt.model.drive import PowerDemand, PowerState
from takt.model.schema import Range
from takt.model.values import Kind

_CAPABILITIES = Capabilities(control=Control.POSITION)
_ON, _READY, _OFF = PowerDemand.ON, PowerState.READY, PowerState.OFF  # Enums are slow to look up.


class VirtualDevice(Device):
    hard_stops: Range = Range.model_construct()

    @property
    def capabilities(self) -> Capabilities:
        return _CAPABILITIES

    def input_kind(self, channel: str) -> Kind | None:
        if re.fullmatch(r"d[io][0-9]+", channel):
            return Kind.BOOLEAN
        return Kind.NUMBER if re.fullmatch(r"a[io][0-9]+", channel) else None

    def output_kind(self, channel: str) -> Kind | None:
        return self.input_kind(channel)


class VirtualDriver(Driver):
    """Is its own twin. An input on an output's channel reads that output back."""

    config_type = VirtualDevice
    faults: ClassVar[tuple[str, ...]] = ("silent", "jam", "error")

    def __init__(self, config: VirtualDevice, timing: Timing) -> None:
        super().__init__(config, timing)
        self._timing = timing
        self._low, self._high = config.hard_stops.min, config.hard_stops.max
        self._injected: set[str] = set()
        self._heard_ns = 0
        self._due_ns = 0
        self.feedback.online = True

    def inject(self, fault: str, now_ns: int) -> None:
        self._injected.add(fault)

    def clear_faults(self, now_ns: int) -> None:
        self._injected.clear()

    def set_channel(self, channel: str, raw: float) -> None:
        self.channels[channel] = raw

    def receive(self, frame: Frame, now_ns: int) -> None:
        """It has no link, and so gets no frames."""

    def update(self, now_ns: int) -> None:
        feedback = self.feedback
        if "silent" not in self._injected:
            self._heard_ns = now_ns
            feedback.online = True
            feedback.fault = "reports an error" if "error" in self._injected else None
        elif now_ns - self._heard_ns >= self._timing.timeout_ns:
            feedback.online, feedback.fault = False, "does not answer"
        if feedback.fault:
            feedback.power = _OFF

    def transmit(self, now_ns: int) -> Sequence[Frame]:
        demand, feedback = self.demand, self.feedback
        if demand.reset:
            demand.reset = False
            self._injected.discard("error")
        powered = demand.power is _ON and not feedback.fault
        feedback.power = _READY if powered else _OFF
        if now_ns >= self._due_ns and "silent" not in self._injected:
            self._due_ns = now_ns + self._timing.period_ns
            feedback.sampled_ns = now_ns
            if powered and "jam" not in self._injected:
                feedback.position = position = demand.position
                if not self._low <= position <= self._high:
                    feedback.position = min(max(position, self._low), self._high)
        return ()
