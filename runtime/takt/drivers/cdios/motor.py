"""What a module's motor can be made to do, each as a sequence. Speeds here are in rpm."""

import math
from collections.abc import Callable

from takt.drivers.cdios import protocol
from takt.drivers.cdios.config import CdiosDevice
from takt.drivers.cdios.module import Module, ModuleError
from takt.drivers.cdios.protocol import Place, Status, Stop
from takt.drivers.cdios.ramp import SIN2_PEAK, Ramp, ramp_for, time_on_ramp_s, whole_rpm
from takt.drivers.conversation import Steps
from takt.model.drive import Demand

_SETTLE_NS = 2_000_000_000
_SAME_RATE = 1.05
"""Rates that differ by less than this factor differ only by their rounding."""
_CHANGING_SPEED = Status.ACCELERATING | Status.DECELERATING


class Motor:
    def __init__(self, config: CdiosDevice, module: Module, demand: Demand, period_ns: int) -> None:
        self.ramp = Ramp(1, 2, 1)
        """The last one given to the module, which keeps it for as long as the motor runs."""
        self.may_be_running = False
        self._config = config
        self._module = module
        self._demand = demand
        self._period_ns = period_ns
        self._peak = 1.0 if config.is_linear else SIN2_PEAK

    # Units.

    @property
    def top_rpm(self) -> int:
        limit = whole_rpm(self._demand.velocity_limit / self._config.pulses_per_s_per_rpm)
        return min(max(limit, 1), protocol.MAX_RPM)

    def rpm(self, velocity: float) -> int:
        """The nearest within the axis's limit. Never 0, which to the module means full speed."""
        return min(max(round(abs(velocity) / self._config.pulses_per_s_per_rpm), 1), self.top_rpm)

    def rpm_per_s(self, acceleration: float | None = None) -> float:
        """The mean rate of a ramp whose steepest part has this acceleration, or the axis's."""
        acceleration = acceleration or self._demand.acceleration
        return acceleration / self._config.pulses_per_s_per_rpm / self._peak

    def plan(self, rpm: int, acceleration: float | None = None) -> Ramp:
        """For a motion whose lowest speed is `rpm`. It can be sped up to the axis's limit."""
        min_rpm = min(self._config.min_speed_rpm, rpm)
        return ramp_for(self.rpm_per_s(acceleration), min_rpm, self.top_rpm)

    def can_go_on(self, wanted: Ramp, rpm: int) -> bool:
        """Whether the present ramp will do for a new motion, which saves a stop."""
        ratio = self.ramp.rpm_per_s / wanted.rpm_per_s
        return self.ramp.min_speed <= rpm <= self.ramp.max_speed and 0.5 <= ratio <= _SAME_RATE

    def is_at_speed(self, rpm: int, *, reverse: bool) -> bool:
        status = self._module.status
        heading = Status.RUNNING_REVERSE if reverse else Status.RUNNING_FORWARD
        is_near = math.isclose(self._module.rpm, rpm, rel_tol=0.1, abs_tol=2)
        return heading in status and not status & _CHANGING_SPEED and is_near

    # Sequences.

    def prepare(self, ramp: Ramp, **overrides: int) -> Steps[None]:
        """Come to rest, and set the ramp. This also mends what an earlier motion has changed."""
        yield from self.brake()
        yield from self._module.configure(self._config.settings() | ramp._asdict() | overrides)
        self.ramp = ramp

    def brake(self, deceleration: float | None = None) -> Steps[None]:
        """On the ramp. Given a deceleration that the ramp falls short of, it ends dead instead."""
        if not self.may_be_running:
            return
        module, talk = self._module, self._module.talk
        wanted = (deceleration or 0.0) / self._config.pulses_per_s_per_rpm
        deadline_ns = math.inf
        if wanted > _SAME_RATE * self.ramp.rpm_per_s:
            if self._config.is_linear:
                ramp_s = time_on_ramp_s(module.rpm, self.ramp.rpm_per_s, wanted)
            else:
                ramp_s = module.rpm / (2 * wanted)  # A sin² ramp hardly slows at first.
            # A period is allowed for the command to arrive and act.
            deadline_ns = talk.now_ns + ramp_s * 1e9 - self._period_ns
        if talk.now_ns < deadline_ns:
            for _ in self._stop_by(Stop.RAMP):
                if talk.now_ns >= deadline_ns:
                    break
                yield
        if self.may_be_running:
            yield from self._stop_by(Stop.FAST)

    def require_way_clear(self, target: int) -> Steps[None]:
        """A start into an active end switch is refused, but the manual promises that of no goto."""
        module = self._module
        for side, sign in (("forward", 1), ("reverse", -1)):
            if (
                Status[f"{side}_switch".upper()] in module.status
                and (yield from module.setting(f"check_{side}_switch"))
                and (target - (yield from module.locate())) * sign > 0
            ):
                raise ModuleError(f"is on its {side} end switch, and can only move away from it")

    def run_out(self, meanwhile: Callable[[], Steps[None]] | None = None) -> Steps[None]:
        """Wait until the motor has stopped by itself."""
        module = self._module
        yield from module.refresh()
        while module.running or not (yield from module.is_at_rest()):
            if meanwhile:
                yield from meanwhile()
            yield
        self.may_be_running = False
        while Status.ENABLED not in module.status:
            yield  # It has not arrived, but tripped. The driver says why, and ends this sequence.

    def settle(self, target: int) -> Steps[None]:
        module = self._module
        window = yield from module.setting("positioning_error")
        deadline_ns = module.talk.now_ns + _SETTLE_NS
        while (error := abs((yield from module.locate()) - target)) > window:
            if module.talk.now_ns > deadline_ns:
                raise ModuleError(
                    f"has stopped {error} pulses from its target (positioning_error is {window})"
                )
            yield from module.talk.pause(self._period_ns)

    def held_position(self) -> Steps[int]:
        """The setpoint, for a move that counts from it and has been checked from the position."""
        module = self._module
        setpoint = yield from module.locate(Place.SETPOINT)
        error = abs(setpoint - (yield from module.locate()))
        if error > (yield from module.setting("positioning_error")):
            raise ModuleError(
                f"is {error} pulses from the setpoint from which the move would count"
            )
        return setpoint

    def _stop_by(self, option: Stop) -> Steps[None]:
        """Repeats the command for as long as the status does not show it at work."""
        module = self._module
        yield from module.attempt(module.messages.stop(option))
        while not (yield from module.is_at_rest()):
            if option is Stop.FAST or Status.DECELERATING not in module.status:
                yield from module.attempt(module.messages.stop(option))
            yield from module.talk.pause(self._period_ns)
        self.may_be_running = False
