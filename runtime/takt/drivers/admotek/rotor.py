"""Starts and ends macros in such a way that the rotor is never dropped.

The board drives the winding only while a macro runs, starts one only with the rotor at home, and
cannot change or shorten one that runs. An axis is therefore an endless macro that follows a
setpoint, called a stream here, and every change of macro goes by way of home.
"""

import math
from collections.abc import Callable, Sequence

from takt.drivers.admotek import errors
from takt.drivers.admotek.config import AdmotekDevice
from takt.drivers.admotek.errors import BoardError, SilenceError
from takt.drivers.admotek.macro import Macro
from takt.drivers.admotek.mapped_port import stream_macro
from takt.drivers.admotek.port import Action, Port
from takt.drivers.admotek.recording import Capture
from takt.drivers.admotek.steps import Step
from takt.drivers.conversation import Steps
from takt.model.device import Timing
from takt.model.drive import Demand

POSITION, CURRENT, VOLTAGE = "follow_position", "follow_current", "follow_voltage"

_GENTLE_RAMPS = {CURRENT: 0.5, VOLTAGE: 4.0}
"""In A/s and V/s."""
_HELD_MM = 0.05
_SETTLE_NS = 1_000_000_000
_OVERDUE_NS = 2_000_000_000
_ENCODER_S = 10.0
_CALIBRATION_S = 25.0
_UNCONFIRMED = "has not confirmed the start of its macro, which may not have run"


class Rotor:
    def __init__(self, port: Port, config: AdmotekDevice, timing: Timing, demand: Demand) -> None:
        self.stream: str | None = None
        """From when it may have begun until it has surely ended."""
        self.is_following = False
        """The stream has been seen to run, and has not been told to stop."""
        self.level = 0.0
        """The stream's setpoint, in mm, A or V."""
        self.furthest_mm = 0.0
        self.was_home = True
        """When it was last seen during a macro."""
        self._port = port
        self._config = config
        self._period_ns = timing.period_ns
        self._demand = demand
        self._velocity = 0.0
        self._busy_until_ns: int | None = None
        self._checked_slots: dict[int, Sequence[Step]] = {}

    @property
    def is_occupied(self) -> bool:
        """Whatever the board is busy with is ours."""
        return self.stream is not None or self._busy_until_ns is not None

    @property
    def _is_home(self) -> bool:
        return abs(self._port.position_mm) <= self._config.home_tolerance

    def let_go(self) -> None:
        """Send no more setpoints, and trust nothing that was known of the board."""
        self.is_following, self._port.setpoint, self._velocity = False, None, 0.0
        self._port.index_is_proven = False
        self._checked_slots.clear()

    def take_over(self) -> Steps[None]:
        """After connecting: a macro may be running, even one of an earlier run of Takt."""
        port, self.stream = self._port, None
        if not port.busy:
            self._busy_until_ns = None
        elif self._busy_until_ns is None:
            if found := (yield from port.find_stream()):
                self.stream, level = found
                self._set(level)
            else:  # Each of the machine's macros parks by itself.
                self._expect_end(self._config.longest_macro_s)

    # Streams.

    def follow(self, position_mm: float, velocity: float) -> None:
        self._velocity = velocity
        self._set(min(max(position_mm, 0.0), self._config.stroke))

    def approach(self, level: float, ramp: float | None, speed_limit: float) -> Steps[None]:
        """One cycle of a ramp of current or voltage, which waits while the rotor is too fast."""
        elapsed_s = yield from self._tick()
        gap, velocity = level - self.level, self._port.velocity
        if abs(velocity) <= speed_limit or gap * velocity < 0:
            step = (ramp or _GENTLE_RAMPS[self.stream or CURRENT]) * elapsed_s
            self._set(level if abs(gap) <= step else self.level + math.copysign(step, gap))

    def start_stream(self, kind: str) -> Steps[None]:
        port = self._port
        yield from port.store(stream_macro(kind, self._config.protocol), None)
        yield from port.load(None)
        yield from self._make_ready()
        self.stream, self._velocity = kind, 0.0
        self._set(0.0)
        for _ in range(2):
            confirmed = yield from port.launch(Action.RUN, math.inf)
            yield from port.refresh()
            if port.busy:
                self.is_following = True
                return
            if confirmed or port.error:
                break
        raise BoardError(errors.report(port.error) if port.error else "does not start its macro")

    def park(self, give_up: Callable[[], bool] = lambda: False) -> Steps[bool]:
        """Bring a stream's setpoint to 0. Returns False if it gave up, and holds elsewhere."""
        config, port = self._config, self._port
        speed = min(config.park_velocity, self._demand.velocity_limit or math.inf)
        if self.stream != POSITION:
            while self.level and port.busy:
                yield from self.approach(0.0, None, speed)
            return True
        hardest = self._demand.acceleration_limit or config.park_acceleration
        gentle = min(config.park_acceleration, hardest)
        while (self.level or self._velocity > 0) and not port.surely_idle:
            elapsed_s = yield from self._tick()
            wanted = 0.0 if give_up() else -min(speed, math.sqrt(2 * gentle * self.level))
            step = (gentle if wanted < self._velocity <= 0 else hardest) * elapsed_s
            velocity = self._velocity + min(max(wanted - self._velocity, -step), step)
            self.follow(self.level + velocity * elapsed_s, velocity)
            if give_up() and not velocity:
                yield from self._await_place(self.level, _HELD_MM)  # The axis goes on from there.
                return False
        self._velocity = 0.0
        return True

    def wind_down(self) -> Steps[None]:
        """Leave the rotor at home, and the board idle."""
        port = self._port
        if self.stream:
            if not self.is_following:
                yield from port.refresh()
            yield from self.park()
            if port.surely_idle and errors.is_fault(port.error):
                # A stop would put its own code in the place of the cause.
                self._forget_macro()
                return
            is_home = port.surely_idle or (yield from self._await_home())
            position_mm = port.position_mm
            # If it is stuck, the position loop would throw it home harder than the spring does.
            yield from self.stop()
            if not is_home:
                raise BoardError(f"could not be parked: the rotor stays at {position_mm:.3g} mm")
        elif self._busy_until_ns is not None:
            yield from self._await_end()

    def stop(self) -> Steps[None]:
        """Wherever the rotor is."""
        self.is_following = False
        yield from self._port.order(Action.STOP)
        yield from self._port.refresh()
        if self._port.surely_busy:
            raise BoardError("does not stop its macro")
        self._forget_macro()

    def _forget_macro(self) -> None:
        self.stream = self._busy_until_ns = self._port.setpoint = None
        self.is_following = False

    # What ends by itself.

    def prepare(self) -> Steps[None]:
        """Make a board that has been idle fit to run macros."""
        port = self._port
        yield from port.identify()
        yield from self._clear_notices()
        if (yield from self._lacks_index()):
            yield from self.obtain_index()

    def try_index(self, start: Steps[None]) -> Steps[bool]:
        """A board may keep quiet about its index until it refuses a macro. False if it does."""
        port = self._port
        if port.index_is_proven:
            yield from start
            return True
        with port.giving_up_index():
            try:
                yield from start
            except BoardError:
                if port.busy or port.error != errors.ENCODER_NOT_INITIALIZED:
                    raise
                self._forget_macro()
                return False
        port.note_index()
        return True

    def obtain_index(self) -> Steps[None]:
        if self._config.encoder_init == "manual":
            raise BoardError(f"{errors.report(self._port.error)}; move the rotor by hand")
        yield from self.initialize_encoder()

    def initialize_encoder(self) -> Steps[None]:
        yield from self._clear_notices()
        with self._port.giving_up_index():
            yield from self._perform(Action.INITIALIZE_ENCODER, _ENCODER_S)

    def calibrate(self, range_mm: float) -> Steps[None]:
        yield from self._make_ready()
        yield from self._perform(Action.CALIBRATE, _CALIBRATION_S, range_mm)

    def load(self, macro: Macro, slot: int | None, capture: Capture | None) -> Steps[None]:
        """A stored macro is used only if it is the one that has been checked."""
        port = self._port
        if slot is None:
            yield from port.store(macro.steps, None)
        elif not (yield from self._slot_has(slot, macro.steps)):
            raise BoardError(f"has another macro in slot {slot}; store this one there first")
        yield from port.load(slot)
        yield from port.prepare_recording(macro, capture)
        yield from self._make_ready()

    def run(self, macro: Macro) -> Steps[None]:
        return self._perform(Action.RUN, macro.duration_s)

    def store(self, macro: Macro, slot: int) -> Steps[None]:
        self._checked_slots.pop(slot, None)
        try:
            if (yield from self._slot_has(slot, macro.steps)):
                return
        except SilenceError:
            raise
        except BoardError:
            pass  # Erased flash, or a macro of a type that is unknown here, is written over too.
        yield from self._port.store(macro.steps, slot)
        if not (yield from self._slot_has(slot, macro.steps)):
            raise BoardError(f"has not kept the macro in slot {slot}")

    def _slot_has(self, slot: int, steps: Sequence[Step]) -> Steps[bool]:
        if slot not in self._checked_slots:
            self._checked_slots[slot] = yield from self._port.fetch(slot)
        if self._checked_slots[slot] == steps:
            return True
        del self._checked_slots[slot]
        return False

    def _perform(self, action: Action, longest_s: float, range_mm: float = 0.0) -> Steps[None]:
        port = self._port
        self._expect_end(longest_s)
        has_begun = yield from port.launch(action, longest_s, range_mm)
        # While it looks for its index, the board may show that error instead of being busy.
        seeks_index = action is Action.INITIALIZE_ENCODER
        try:
            has_begun |= yield from self._await_end(seeks_index=seeks_index)
        except BoardError:
            if port.busy or not seeks_index or port.error != errors.ENCODER_NOT_INITIALIZED:
                raise
        if seeks_index and (yield from self._lacks_index()) and not has_begun:
            raise BoardError(_UNCONFIRMED)
        was_told_twice = has_begun and port.error == errors.BUSY
        if port.error and not was_told_twice:
            raise BoardError(errors.report(port.error))
        if not has_begun and not seeks_index:
            raise BoardError(_UNCONFIRMED)

    def _expect_end(self, within_s: float) -> None:
        self._busy_until_ns = self._port.now_ns + round(within_s * 1e9) + _OVERDUE_NS

    def _await_end(self, *, seeks_index: bool = False) -> Steps[bool]:
        """Returns whether the board was seen to be busy."""
        port, was_busy = self._port, False
        fresh, deadline_ns = port.refresh(), self._busy_until_ns or 0
        while (
            next(fresh, False) is None
            or not port.surely_idle
            or (seeks_index and not was_busy and port.error == errors.ENCODER_NOT_INITIALIZED)
        ):
            if port.busy:
                was_busy, self.was_home = True, self._is_home
            self.furthest_mm = max(self.furthest_mm, port.position_mm)
            if port.now_ns > deadline_ns:
                self._busy_until_ns = None
                raise BoardError(errors.report(port.error) if port.error else "stays busy")
            yield
        self._busy_until_ns = None
        return was_busy

    def _make_ready(self) -> Steps[None]:
        """If the rotor is not at home after this, the board says so when it is started."""
        yield from self._clear_notices()
        if not self._is_home:
            yield from self._await_home()

    def _clear_notices(self) -> Steps[None]:
        port = self._port
        if errors.is_fault(port.error):
            raise BoardError(errors.report(port.error))
        if port.error not in (errors.NONE, errors.ENCODER_NOT_INITIALIZED):
            yield from port.order(Action.RESET_ERRORS)
            yield from port.refresh()

    def _lacks_index(self) -> Steps[bool]:
        """The code is that of the last error, which may be over. If not, no reset clears it."""
        port = self._port
        if port.error == errors.ENCODER_NOT_INITIALIZED:
            yield from port.order(Action.RESET_ERRORS)
            yield from port.refresh()
        return port.error == errors.ENCODER_NOT_INITIALIZED

    def _await_home(self) -> Steps[bool]:
        return self._await_place(0.0, self._config.home_tolerance)

    def _await_place(self, position_mm: float, tolerance_mm: float) -> Steps[bool]:
        port = self._port
        deadline_ns = port.now_ns + _SETTLE_NS
        while port.now_ns < deadline_ns:
            yield from port.refresh()
            if abs(port.position_mm - position_mm) <= tolerance_mm:
                return True
        return False

    def _set(self, level: float) -> None:
        self.level, self._port.setpoint = level, round(1000 * level)

    def _tick(self) -> Steps[float]:
        """A cycle that was held up must not make a ramp jump."""
        then_ns = self._port.now_ns
        yield
        return min(self._port.now_ns - then_ns, self._period_ns) / 1e9
