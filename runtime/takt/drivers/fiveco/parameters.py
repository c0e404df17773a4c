"""The registers as named parameters in engineering units, and as input channels."""

import ipaddress
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from takt.drivers.fiveco import models
from takt.drivers.fiveco.models import ALL, LARGE, LOW_POWER, ONLY_T2, SERVOS, STEPPERS, Models
from takt.drivers.fiveco.registers import (
    FULL_PWM,
    INT32_MAX,
    MODE_NAMES,
    ONE,
    TRACK_MAX,
    Flag,
    describe_flags,
    past_flags,
    signed,
)
from takt.drivers.fiveco.registers import Register as R  # noqa: N817 - A table needs the room.
from takt.model.catalog import Access, Quantity
from takt.model.errors import RefusedError, describe
from takt.model.values import Kind, Value

_ALWAYS, _AT_REST = Access.ALWAYS, Access.AT_REST
_DISABLED, _MAINTENANCE = Access.DISABLED, Access.MAINTENANCE


@dataclass(frozen=True)
class Field:
    """Some or all of a register's bits, and what they stand for."""

    register: R
    help: str
    quantity: Quantity
    decode: Callable[[int], Value]
    encode: Callable[[Value], int] = int
    write: Access | None = None
    shift: int = 0
    bits: int = 0
    """0: all of them."""
    only: Models = ALL
    moves_zero: bool = False
    readable: bool = True

    @property
    def models(self) -> Models:
        return self.only & self.register.models

    @property
    def _mask(self) -> int:
        return (1 << (self.bits or 8 * self.register.size)) - 1

    def value_in(self, content: int) -> Value:
        return self.decode(content >> self.shift & self._mask)

    def put_into(self, content: int, value: Value) -> int:
        others = content & ~(self._mask << self.shift)
        return others | (self.encode(value) & self._mask) << self.shift


def _number(
    register: R,
    help: str,
    unit: str = "",
    write: Access | None = None,
    span: tuple[float, float] = (0, INT32_MAX),
    *,
    one: float = 1,
    shift: int = 0,
    bits: int = 0,
) -> Field:
    """`one` is the content that stands for 1. It is signed unless its span needs the top bit."""
    width = bits or 8 * register.size
    is_signed = span[0] < 0 or span[1] * one < 1 << width - 1

    def decode(content: int) -> float:
        number = signed(content, width) if is_signed else content
        return number if one == 1 else number / one

    limits = span if write else (-math.inf, math.inf)
    quantity = Quantity(Kind.NUMBER, unit, *limits, whole=one == 1)
    return Field(
        register, help, quantity, decode, lambda v: round(float(v) * one), write, shift, bits
    )


def _switch(register: R, bit: int, help: str, write: Access | None, only: Models = ALL) -> Field:
    return Field(register, help, Quantity(Kind.BOOLEAN), bool, int, write, bit, 1, only)


def _option(bit: int, help: str, only: Models = ALL, write: Access = _DISABLED) -> Field:
    return _switch(R.OPTIONS, bit, help, write, only)


def _choice(register: R, help: str, names: tuple[str, ...], write: Access | None = None) -> Field:
    def decode(content: int) -> str:
        return names[content] if content < len(names) else f"reserved ({content})"

    quantity = Quantity(Kind.TEXT, choices=names)
    return Field(register, help, quantity, decode, lambda name: names.index(str(name)), write)


def _text(register: R, help: str, decode: Callable[[int], str]) -> Field:
    return Field(register, help, Quantity(Kind.TEXT), decode)


def _counting(field: Field) -> Field:
    return replace(field, moves_zero=True)


def _dotted(content: int) -> str:
    return str(ipaddress.IPv4Address(content))


def parse_address(text: Value) -> int:
    content = _parse_dotted(text)
    if not 0 < content >> 24 < 224 or content & 0xFF in (0, 0xFF):
        raise RefusedError(f"{text} cannot be the address of a board")
    return content


def parse_mask(text: Value) -> int:
    content = _parse_dotted(text)
    if "01" in f"{content:032b}":
        raise RefusedError(f"{text} is not a subnet mask")
    return content


def _parse_dotted(text: Value) -> int:
    try:
        return int(ipaddress.IPv4Address(str(text)))
    except ValueError:
        raise RefusedError(f"{describe(text)} is not four numbers with dots between") from None


def _name(content: int) -> str:
    return content.to_bytes(R.DEVICENAME.size).decode("ascii", "replace").rstrip(" \0")


def _parse_name(name: Value) -> int:
    text = str(name).ljust(R.DEVICENAME.size)
    if len(text) > R.DEVICENAME.size or not (text.isascii() and text.isprintable()):
        raise RefusedError(f"name must be at most {R.DEVICENAME.size} ASCII characters")
    return int.from_bytes(text.encode())


def _parse_loop_time(time_ms: Value) -> int:
    if time_ms not in _LOOP_TIMES_MS:
        raise RefusedError(f"loop_time must be one of {', '.join(map(str, _LOOP_TIMES_MS))} ms")
    return _LOOP_TIMES_MS.index(float(time_ms))


def _limit(n: int) -> dict[str, Field]:
    def raw(suffix: str, help: str, unit: str, span: tuple[float, float]) -> Field:
        return _number(R[f"LIMIT{n}{suffix}"], help, unit, _MAINTENANCE, span)

    mode = R[f"LIMIT{n}REGULATIONMODE"]
    return {
        f"limit{n}_setup": raw("SETUP", f"The bits that set up limit {n}.", "", (0, 0x7F)),
        f"limit{n}_mode": _choice(mode, f"The mode that limit {n} sets.", MODE_NAMES, _MAINTENANCE),
        f"limit{n}_position": raw("POSITION", f"The position that limit {n} sets.", _P, _INT32),
        f"limit{n}_input": raw("XINPUT", f"The input that limit {n} sets.", "", _INT32),
    }


def _pin_function(pin: int, only: Models) -> Field:
    field = _choice(R.IOCFG, f"What I/O pin {pin} does.", PIN_FUNCTIONS, _DISABLED)
    return replace(field, shift=4 * (pin - 1), bits=4, only=only)


def _pin_voltage(pin: int, only: Models) -> Field:
    help = f"The voltage at I/O pin {pin}."
    field = _number(R.IOSTATE, help, "V", span=(0, 5), one=51, shift=8 * (pin - 1), bits=8)
    return replace(field, only=only)


def _gain(register: R, help: str, one: int = ONE) -> Field:
    return _number(register, help, "", _AT_REST, (0, INT32_MAX / one), one=one)


def _reading(register: R, help: str, unit: str, one: float = 1) -> Field:
    return _number(register, help, unit, span=_INT32, one=one)


def _current(help: str, shift: int) -> Field:
    return _number(R.CURRENTSENSE, help, "A", span=(-15, 15), one=256, shift=shift, bits=16)


def _loops(help: str, unit: str, shift: int) -> Field:
    return _number(R.LOOPSCONFIG, help, unit, _AT_REST, _UINT32, shift=shift, bits=32)


_P, _V, _A = "pulses", "pulses/s", "pulses/s²"
_INT32, _UINT32 = (-INT32_MAX - 1, INT32_MAX), (0, 2**32 - 1)
_NO_VOLTAGE_LIMIT = 0xFFFFFFFF
_LOOP_TIMES_MS = (50, 20, 10, 5, 2, 1, 0.5)
PIN_FUNCTIONS = (
    *("input", "high", "low", "fault", "fault_latched"),
    *("brake_relay", "phases_shorted", "input_reached"),
)

# fmt: off
PARAMETERS: dict[str, Field] = {
    "type": _text(R.TYPE, "Product type and model.", lambda c: f"{c >> 16}.{c & 0xFFFF}"),
    "hardware": _text(R.VERSION, "Hardware version.", lambda c: f"{c >> 24}.{c >> 16 & 0xFF}"),
    "firmware": _text(R.VERSION, "Firmware version.", lambda c: f"{c >> 8 & 0xFF}.{c & 0xFF}"),
    "name": replace(
        _text(R.DEVICENAME, "Up to 16 characters.", _name), encode=_parse_name, write=_ALWAYS),
    "power_ups": _number(R.NBPOWERUP, "How often it has been powered up.", span=_UINT32),
    "time_in_service": _number(R.TIMEINSERVICE, "Its time out of standby.", "s", span=_UINT32),
    "warnings": _text(R.WARNING, "What it warns of now.", lambda c: describe_flags(c) or "none"),
    "past_warnings": _text(
        R.WARNING, "What it has warned of since it was enabled, or since clear_warnings.",
        lambda c: describe_flags(past_flags(c)) or "none"),
    "warning_bits": _number(R.WARNING, "The WARNING register as it is.", span=_UINT32),

    "com_options": _number(R.COMOPTIONS, "Reserved by FiveCo.", "", _MAINTENANCE, _UINT32),
    "mac": _text(R.ETHERNETMAC, "Its Ethernet address.", lambda c: c.to_bytes(6).hex(":")),
    "ip_address": replace(
        _text(R.ADDRESS, "Holds once its connections are closed.", _dotted),
        encode=parse_address, write=_MAINTENANCE, only=models.NETWORKED),
    "subnet_mask": replace(
        _text(R.SUBNETMASK, "Holds once its connections are closed.", _dotted),
        encode=parse_mask, write=_MAINTENANCE),
    "i2c_address": replace(
        _number(R.ADDRESS, "As its pins set it.", span=(0, 255), bits=8),
        only=ALL - models.NETWORKED),
    "tcp_timeout": _number(
        R.TCPTIMEOUT, "It drops an idle connection after this; 0: never.", "s", _ALWAYS, (0, 255)),
    "tcp_connections": _number(R.TCPCONNECTIONSOPENED, "How many of its four are open."),

    "mode": _choice(R.REGULATIONMODE, "The regulation mode.", MODE_NAMES),
    "input": _reading(R.INPUT, "The mode's goal: a PWM, a speed or a position.", ""),
    "input_min": _number(R.INPUTMIN, "The lowest input that it takes.", "", _MAINTENANCE, _INT32),
    "input_max": _number(R.INPUTMAX, "The highest input that it takes.", "", _MAINTENANCE, _INT32),
    "position": _counting(_number(R.POSITION, "Its counter.", _P, _DISABLED, _INT32)),
    "position_offset": replace(
        _number(R.POSITIONOFFSET, "Is added to its counter.", _P, _DISABLED, _INT32),
        moves_zero=True, readable=False),
    "speed": _reading(R.SPEED, "As it measures it.", _V),
    "voltage": _reading(R.VOLTAGE, "Of the motor supply.", "V", ONE),
    "temperature": _reading(R.TEMPERATURE, "Of the power bridge.", "°C", ONE),
    "dissipation_temperature": _reading(R.DISSIPTEMPERATURE, "Of the brake load.", "°C", ONE),
    "current": _current("In the windings.", 0),
    "current_lowest": _current("Since any of the three currents was last read.", 16),
    "current_highest": _current("Since any of the three currents was last read.", 32),
    "current_limit": _number(
        R.CURRENTMAX, "The most that it gives.", "A", _AT_REST, (0, 15), one=ONE),
    "voltage_limit": Field(
        R.OUTPUTVOLTAGEMAX, "The most that the motor gets; 0: no limit.",
        Quantity(unit="V", min=0, max=32767), lambda c: 0.0 if c == _NO_VOLTAGE_LIMIT else c / ONE,
        lambda v: round(float(v) * ONE) or _NO_VOLTAGE_LIMIT, _AT_REST),
    "dissipation_voltage": _number(
        R.DISSIPATIONVOLTAGE, "Above this it dissipates.", "V", _ALWAYS, (12, 51), one=ONE),
    "loop_time": Field(
        R.LOOPTIME, "Of its regulation.", Quantity(unit="ms", min=0.5, max=50),
        lambda c: _LOOP_TIMES_MS[min(c, len(_LOOP_TIMES_MS) - 1)], _parse_loop_time, _DISABLED),
    "standby_time": _number(R.STANDBYTIMER, "Until auto_standby acts.", "ms", _ALWAYS, (0, 32767)),
    "skip_pulses_time": _number(
        R.SKIPPULSESTIMER, "It ignores the encoder after standby.", "ms", _DISABLED, (0, 32767)),

    "options": _counting(_number(R.OPTIONS, "All option bits at once.", "", _MAINTENANCE, _UINT32)),
    "swap_encoder": _counting(_option(0, "Swap the encoder's A and B.", SERVOS)),
    "invert_direction": _counting(_option(1, "Reverse both motor and encoder.")),
    "fine_speed": _option(2, "Measure speed ten times finer and slower.", SERVOS),
    "nonlinear_pid": _option(3, "Unwind the integral faster than it winds up.", SERVOS),
    "pwm_10_bit": _option(4, "10 bits of PWM at half the frequency.", SERVOS),
    "limit_pull_up": _option(5, "Pull both limit inputs up, not down."),
    "keep_position": _option(6, "Store the position when the supply fails."),
    "integral_leak": _option(7, "Let the integral decay while it is stable.", SERVOS),
    "hall_encoder": _counting(_option(8, "Count Hall edges in place of an encoder.", LARGE)),
    "integral_hold": _option(9, "Freeze the integral at the current limit.", LARGE),
    "second_encoder": _counting(_option(10, "Take the position from encoder 2.", ONLY_T2)),
    "swap_second_encoder": _counting(_option(11, "Swap A and B of encoder 2.", ONLY_T2)),
    "linear_dead_zone": _option(12, "Taper the speed inside the dead zone.", SERVOS),
    "io_on_address_pins": _option(
        13, "Make I/O of the top two address pins, after save and restart.",
        models.SHARED_PINS, _MAINTENANCE),
    "auto_dissipation": _option(
        16, "Dissipate 3 V above the mean supply.", models.DISSIPATING, _ALWAYS),
    "auto_standby": _option(17, "Go to standby at the goal.", LOW_POWER, _MAINTENANCE),
    "start_in_standby": _option(18, "Power up in standby.", LOW_POWER),
    "phase_sync": _counting(_option(19, "Keep the counter in step with the phases.", STEPPERS)),
    "phase_sync_one_step": _counting(_option(20, "To one full step, not four.", STEPPERS)),
    "full_step_input": _option(21, "Round goals down to full steps.", STEPPERS, _MAINTENANCE),

    "kp": _gain(R.KP, "Proportional gain of the speed loop."),
    "ki": _gain(R.KI, "Integral gain of the speed loop."),
    "kd": _gain(R.KD, "Derivative gain of the speed loop."),
    "integral_limit": _number(R.ANTIRESETWINDUP, "The bound of the integral.", "", _AT_REST),
    "friction_offset": _number(
        R.VFFOFFSET, "Constant feed-forward; 65535 is full PWM.", "", _AT_REST, (-65536, 65535)),
    "kvff": _gain(R.KVFF, "Velocity feed-forward."),
    "kaff": _gain(R.KAFF, "Acceleration feed-forward.", 1 << 24),
    "kdff": _gain(R.KDFF, "Deceleration feed-forward.", 1 << 24),
    "desired_speed": _reading(R.DESIRED, "What the speed loop is given.", _V),
    "feedback_speed": _reading(R.FEEDBACK, "What the speed loop measures.", _V),
    "pwm": _reading(R.COMMAND, "What the speed loop puts out.", "%", FULL_PWM / 100),
    "integral": _number(R.INTEGRALDELTA, "The summed speed error.", "", _DISABLED, _INT32),
    "derivative": _reading(R.DERIVATIONOFDELTA, "The change of the speed error.", ""),
    "dead_zone": _number(R.DEADZONE, "Around a goal, where it does not correct.", _P, _AT_REST),
    "encoder_ratio": _number(
        R.ENCODERSRATIO, "Pulses of encoder 1 for one of encoder 2.", "", _DISABLED,
        (1 / ONE, _UINT32[1] / ONE), one=ONE),

    "track_position": _reading(R.TRACKPOSITION, "The latest waypoint.", _P),
    "track_gain": _reading(R.KPPTRACK, "Speed for a pulse from the waypoint.", "1/s", ONE),
    "track_speed": _number(R.TRACKMAXSPD, "The most toward a waypoint.", _V, span=(0, TRACK_MAX)),
    "acceleration": _number(R.ACCELERATION, "Of its ramps.", _A, _MAINTENANCE),
    "deceleration": _number(R.DECELERATION, "Into a goal position.", _A, _MAINTENANCE),
    "top_speed": _number(R.TOPSPEED, "Toward a goal position.", _V, _MAINTENANCE),

    "homing_options": _number(
        R.HOMINGOPTIONS, "Method, ratios and homing at power-up.", "", _MAINTENANCE, _UINT32),
    "homing_position": _number(R.HOMINGPOSITION, "Its counter at home.", _P, _MAINTENANCE, _INT32),
    "homing_input": _number(R.HOMINGINPUT, "Its goal after homing.", _P, _MAINTENANCE, _INT32),
    "homing_travel": _number(R.HOMINGSTARTINPUT, "A stepper's search.", _P, _MAINTENANCE, _INT32),

    "turn_pulses": _loops("The whole pulses of one turn in loops mode.", _P, 0),
    "turn_numerator": _loops("Of the fraction of a pulse that a turn has besides.", "", 32),
    "turn_denominator": _loops("Of the fraction of a pulse that a turn has besides.", "", 64),
    "turn_rest": _number(R.LOOPSREST, "What loops mode carries.", _P, _AT_REST, (-32768, 32767)),
    "peak_current": _number(
        R.ENHANCEDPARAMS, "As a loops move starts.", "A", _AT_REST, (0, 15), one=256, bits=16),
    "peak_time": _number(
        R.ENHANCEDPARAMS, "Of peak_current.", "ms", _AT_REST, (0, 65535), shift=16, bits=16),

    **_limit(1),
    **_limit(2),
    "io1_function": _pin_function(1, SERVOS),
    "io2_function": _pin_function(2, models.TWO_PINS),
    "io1_voltage": _pin_voltage(1, SERVOS),
    "io2_voltage": _pin_voltage(2, models.TWO_PINS),
}
# fmt: on


def _flag(flag: Flag, only: Models = ALL) -> Field:
    return _switch(R.WARNING, flag.bit_length() - 1, "", None, only)


_MEASURED = ("voltage", "temperature", "dissipation_temperature", "current", "speed", "pwm")

INPUTS: dict[str, Field] = {
    **{name: PARAMETERS[name] for name in _MEASURED},
    "ai1": PARAMETERS["io1_voltage"],
    "ai2": PARAMETERS["io2_voltage"],
    "di1": _switch(R.IOSTATE, 7, "", None),
    "di2": _switch(R.IOSTATE, 15, "", None, models.TWO_PINS),
    "limit1": _flag(Flag.LIMIT1),
    "limit2": _flag(Flag.LIMIT2),
    "enable_pin": replace(_flag(Flag.NOT_ENABLED, LARGE), decode=lambda low: not low),
    "index": _flag(Flag.INDEX, LARGE),
    "saturated": _flag(Flag.SATURATED, SERVOS),
    "current_limited": _flag(Flag.CURRENT_LIMIT, LARGE),
    "dissipating": _flag(Flag.DISSIPATING, models.DISSIPATING),
}
OUTPUTS = {"do1": PARAMETERS["io1_function"], "do2": PARAMETERS["io2_function"]}
