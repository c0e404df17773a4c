"""A 6168's parameters and commands."""

from takt.drivers.cdios import protocol, ramp
from takt.model.catalog import Access, Catalog, DeviceCommand, DeviceParameter, Movement, Quantity
from takt.model.values import Kind

DIRECTIONS = ("forward", "reverse")
HOME_MARKS = ("switch", "index", "zero_and_index")
EVENT_INTERVALS = ("never", "3.9ms", "7.8ms", "15.6ms", "31.25ms", "62.5ms", "125ms", "250ms")
SPEED_CHANGES = (1, 2, 3)
MAX_MIN_RPM = 2500
MAX_VOLTS = 10.0


def _whole(low: int, high: int, unit: str = "", *, optional: bool = False) -> Quantity:
    return Quantity(unit=unit, min=low, max=high, whole=True, optional=optional)


def _pulses(*, optional: bool = False) -> Quantity:
    return _whole(protocol.MIN_POSITION, protocol.MAX_POSITION, "pulses", optional=optional)


def _choice(
    choices: tuple[str, ...], default: str | None = None, *, optional: bool = False
) -> Quantity:
    return Quantity(Kind.TEXT, choices=choices, default=default, optional=optional)


def _guarded(text: str, quantity: Quantity) -> DeviceParameter:
    return DeviceParameter(text, quantity, Access.MAINTENANCE)


_SWITCH = Quantity(Kind.BOOLEAN)
_VOLTS = Quantity(unit="V", min=-MAX_VOLTS, max=MAX_VOLTS)
_SPEED = _whole(1, protocol.MAX_RPM, "rpm", optional=True)

_PARAMETERS = {
    "status": DeviceParameter("Every status bit, by name.", _SWITCH),
    "position": DeviceParameter("Where the motor is.", _pulses()),
    "latched_position": DeviceParameter("Where it was at the last SYNC.", _pulses()),
    "setpoint": DeviceParameter("Where it is going, or is held.", _pulses()),
    "speed": DeviceParameter("Its speed; negative in reverse.", Quantity(unit="rpm")),
    "speed_error": DeviceParameter("By how much it is too fast.", Quantity(unit="rpm")),
    "digital_outputs": DeviceParameter("Outputs 1 to 4, from bit 0.", _whole(0, 15)),
    "analog_output_1": DeviceParameter("The amplifier's command.", _VOLTS),
    "analog_output_2": DeviceParameter("The free analog output.", _VOLTS),
    "traject_0": DeviceParameter("The traject in slot 0.", Quantity()),
    "traject_1": DeviceParameter("The traject in slot 1.", Quantity()),
    "max_voltage": DeviceParameter(
        "The limit on the amplifier's command.",
        Quantity(unit="V", min=1, max=MAX_VOLTS),
        Access.AT_REST,
    ),
    "positioning_error": DeviceParameter(
        "How far the motor may rest from its setpoint.", _whole(0, 10_000, "pulses"), Access.AT_REST
    ),
    "gain": DeviceParameter("The speed loop's gain.", _whole(1, 255), Access.AT_REST),
    "d_factor": DeviceParameter("The speed loop's damping.", _whole(0, 255), Access.AT_REST),
    "min_speed": _guarded("Where a ramp begins and ends.", _whole(1, MAX_MIN_RPM, "rpm")),
    "max_speed": _guarded(
        "The top of the ramp.", _whole(ramp.LOWEST_MAX_RPM, ramp.HIGHEST_MAX_RPM, "rpm")
    ),
    "slope": _guarded("The time of the whole ramp.", Quantity(unit="s", min=0.1, max=25.5)),
    "slope_profile": _guarded("The ramp's shape.", _choice(protocol.SLOPE_PROFILES)),
    "pulses_per_revolution": _guarded("What makes pulses into rpm.", _whole(1, 10_000)),
    "hold_on_enable": _guarded("Hold the position after enabling and stopping.", _SWITCH),
    "auto_zero": _guarded("Zero the position where the zero and index inputs meet.", _SWITCH),
    "check_forward_switch": _guarded("Stop at the forward end switch.", _SWITCH),
    "check_reverse_switch": _guarded("Stop at the reverse end switch.", _SWITCH),
    "check_ready_input": _guarded("Run only while the amplifier is ready.", _SWITCH),
    "check_error_input": _guarded("Stop at the amplifier's error signal.", _SWITCH),
    "failsafe": _guarded("The inputs that are active low, as bits.", _whole(0, 63)),
    "event_mask": _guarded("The status bits whose change sends an event.", _whole(0, 2**32 - 1)),
    "position_events": _guarded("How often the position is sent.", _choice(EVENT_INTERVALS)),
    "position_events_on_change": _guarded("Send it only if it has changed.", _SWITCH),
    "speed_events": _guarded("How often the speed is sent.", _choice(EVENT_INTERVALS)),
    "speed_events_on_change": _guarded("Send it only if it has changed.", _SWITCH),
}

_MOTOR_COMMANDS = {
    "goto": DeviceCommand(
        "Move to a position of the module's counter.",
        {"position": _pulses(), "speed": _SPEED},
        movement=Movement.DISCRETE,
    ),
    "goto_relative": DeviceCommand(
        "Move by a distance.",
        {
            "distance": _pulses(),
            "speed": _SPEED,
            "origin": _choice(("setpoint", "position"), "setpoint"),
        },
        movement=Movement.DISCRETE,
    ),
    "traject": DeviceCommand(
        "Move by a distance, with up to three changes of speed on the way.",
        {"distance": _pulses(), "speed": _SPEED}
        | {
            name: quantity
            for n in SPEED_CHANGES
            for name, quantity in ((f"at_{n}", _pulses(optional=True)), (f"speed_{n}", _SPEED))
        }
        | {"slot": Quantity(min=0, max=1, whole=True, default=0)},
        movement=Movement.DISCRETE,
    ),
    "change_speed": DeviceCommand(
        "Change the speed of the move under way, now or at a position.",
        {"speed": _whole(1, protocol.MAX_RPM, "rpm"), "at": _pulses(optional=True)},
    ),
    "start": DeviceCommand(
        "Run until halted.",
        {"direction": _choice(DIRECTIONS), "speed": _SPEED},
        movement=Movement.CONTINUOUS,
    ),
    "slow_down": DeviceCommand("After `start`, go on at the minimum speed."),
    "home": DeviceCommand(
        "Find a mark, and zero the counter there. The device's options are the defaults.",
        {
            "to": _choice(HOME_MARKS, optional=True),
            "direction": _choice(DIRECTIONS, optional=True),
            "speed": _whole(1, MAX_MIN_RPM, "rpm", optional=True),
            "offset": _whole(0, protocol.MAX_POSITION, "pulses", optional=True),
        },
        movement=Movement.HOMING,
    ),
    "release_hold": DeviceCommand(
        "Stop holding the position, until the next move.", movement=Movement.DISCRETE
    ),
}

_COMMANDS = {
    "set_position": DeviceCommand(
        "Set the module's counter. The axis must then be homed again.",
        {"position": _pulses()},
        Access.DISABLED,
    ),
    "sync": DeviceCommand("Send a SYNC, at which every module latches its position."),
    "store": DeviceCommand("Write the configuration to EEPROM.", access=Access.MAINTENANCE),
    "restore_defaults": DeviceCommand(
        "Write the factory's configuration to EEPROM.", access=Access.MAINTENANCE
    ),
}


def catalog_for(*, motor: bool, linear: bool) -> Catalog:
    unavailable: dict[str, str] = {}
    if not motor:
        unavailable = dict.fromkeys(_MOTOR_COMMANDS, "the device has `motor: false`")
    elif not linear:
        unavailable = dict.fromkeys(("traject", "change_speed"), "it needs `slope_profile: linear`")
    commands = {k: v for k, v in (_MOTOR_COMMANDS | _COMMANDS).items() if k not in unavailable}
    return Catalog(_PARAMETERS, commands, unavailable)
