"""The instruction table. The Lua API, the YAML steps and docs/instructions.md come from it."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum, StrEnum, auto

from takt.model.errors import RefusedError, describe, unknown
from takt.model.limits import SMALLEST_RATE
from takt.model.values import Kind, Value, as_kind


class Code(StrEnum):
    """Parameters that are a part of the program, which each language writes in its own way."""

    CONDITION = "a condition"
    STEPS = "steps"
    BRANCHES = "lists of steps"
    ASSIGNMENTS = "names with values"
    NAME = "a name"
    DEVICE_VALUE = "a value in the parameter's unit"
    DEVICE_ARGUMENTS = "the command's own arguments"


class Subject(StrEnum):
    """What an instruction is a method of in Lua, and the key that names it in YAML."""

    AXIS = "axis"
    DEVICE = "device"


class Bound(Enum):
    ANY = auto()
    NOT_NEGATIVE = auto()
    POSITIVE = auto()
    COUNT = auto()


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: Kind | Code
    unit: str = ""
    bound: Bound = Bound.ANY
    required: bool = False

    def accept(self, value: object) -> Value:
        """Check a value for a parameter that is not code."""
        assert isinstance(self.kind, Kind)
        try:
            accepted = as_kind(self.kind, value)
        except RefusedError as error:
            raise RefusedError(f"{self.name} {error}") from None
        if isinstance(accepted, float) and (wanted := self._unmet(accepted)):
            raise RefusedError(f"{self.name} must be {wanted}, not {describe(accepted)}")
        return accepted

    def _unmet(self, number: float) -> str | None:
        if self.bound is Bound.POSITIVE and number < SMALLEST_RATE:
            return "positive" if number <= 0 else f"at least {SMALLEST_RATE:g}"
        if self.bound is Bound.NOT_NEGATIVE and number < 0:
            return "zero or more"
        if self.bound is Bound.COUNT and not (number >= 0 and number.is_integer()):
            return "a whole number, zero or more"
        return None


@dataclass(frozen=True)
class Instruction:
    name: str
    help: str
    parameters: tuple[Parameter, ...] = ()
    subject: Subject | None = None
    starts_motion: bool = False
    lua: str | None = None
    """How Lua says it, where the language has its own way and needs no function."""

    def parameter(self, name: object) -> Parameter:
        for parameter in self.parameters:
            if parameter.name == name:
                return parameter
        names = [parameter.name for parameter in self.parameters]
        raise RefusedError(
            unknown("option", name, [self.subject, *names] if self.subject else names)
        )

    @property
    def required(self) -> tuple[Parameter, ...]:
        return tuple(parameter for parameter in self.parameters if parameter.required)

    @property
    def has_ramp(self) -> bool:
        return _RAMP[0] in self.parameters

    def check_complete(self, given: Collection[str]) -> None:
        for parameter in self.required:
            if parameter.name not in given:
                raise RefusedError(f"{parameter.name} is missing; it must be {parameter.kind}")


_POSITION = Parameter("position", Kind.NUMBER, "u", required=True)
_VELOCITY = Parameter("velocity", Kind.NUMBER, "u/s", Bound.POSITIVE)
_RAMP = (
    Parameter("acceleration", Kind.NUMBER, "u/s²", Bound.POSITIVE),
    Parameter("jerk", Kind.NUMBER, "u/s³", Bound.POSITIVE),
)
_WAIT = Parameter("wait", Kind.BOOLEAN)
_TIMEOUT = Parameter("timeout", Kind.NUMBER, "s", Bound.NOT_NEGATIVE)
_CONDITION = Parameter("condition", Code.CONDITION, required=True)
_STEPS = Parameter("steps", Code.STEPS, required=True)
_MESSAGE = Parameter("message", Kind.TEXT, required=True)
_NAME = Parameter("name", Kind.TEXT, required=True)
_INTO = Parameter("into", Code.NAME)
_VALUES = Parameter("values", Code.ASSIGNMENTS, required=True)


def _command(name: str, help: str, *parameters: Parameter, moves: bool = False) -> Instruction:
    return Instruction(name, help, (*parameters, _WAIT), subject=Subject.AXIS, starts_motion=moves)


_TABLE = (
    _command("enable", "Power the drive, which then holds its position."),
    _command("disable", "Stop if moving, then remove power."),
    _command("reset", "Clear the axis's fault, leaving it disabled. Interlocks stay tripped."),
    _command("home", "Find the axis's position by its homing method."),
    _command("set_position", "Give the present place a new position, at rest.", _POSITION),
    _command("move_to", "Move to a position.", _POSITION, _VELOCITY, *_RAMP, moves=True),
    _command(
        "move_by",
        "Move by a distance from the present setpoint.",
        Parameter("distance", Kind.NUMBER, "u", required=True),
        _VELOCITY,
        *_RAMP,
        moves=True,
    ),
    _command(
        "move_velocity",
        "Run at a signed velocity. Done when at speed; brakes ahead of a soft limit.",
        Parameter("velocity", Kind.NUMBER, "u/s", required=True),
        *_RAMP,
        moves=True,
    ),
    _command(
        "move_torque",
        "Push with a signed torque, in the unit of the drive's page. Done when it is reached.",
        Parameter("torque", Kind.NUMBER, required=True),
        Parameter("ramp", Kind.NUMBER, "torque/s", Bound.POSITIVE),
        _VELOCITY,
        moves=True,
    ),
    _command("halt", "Ramp down to rest. Another move may take over.", *_RAMP),
    _command("stop", "Ramp down to rest. Moves are refused until then.", *_RAMP),
    Instruction("wait", "Wait for the axis's last command.", (_TIMEOUT,), subject=Subject.AXIS),
    Instruction("read", "Read a parameter of the device.", (_NAME, _INTO), Subject.DEVICE),
    Instruction(
        "write",
        "Write a parameter of the device.",
        (_NAME, Parameter("value", Code.DEVICE_VALUE, required=True), _WAIT),
        Subject.DEVICE,
    ),
    Instruction(
        "call",
        "Run a command of the device. One that moves is a motion of the device's axis.",
        (_NAME, Parameter("with", Code.DEVICE_ARGUMENTS), _INTO, _WAIT),
        Subject.DEVICE,
    ),
    Instruction(
        "sleep",
        "Wait for a time, and at least one cycle.",
        (Parameter("seconds", Kind.NUMBER, "s", Bound.NOT_NEGATIVE, required=True),),
    ),
    Instruction(
        "wait_until", "Wait for a condition. A timeout is an error.", (_CONDITION, _TIMEOUT)
    ),
    Instruction("log", "Write a line to the log.", (_MESSAGE,)),
    Instruction(
        "parallel",
        "Run branches side by side, until all have ended.",
        (Parameter("branches", Code.BRANCHES, required=True),),
    ),
    Instruction("on_cycle", "From now on, run steps that never wait in every scan.", (_STEPS,)),
    Instruction("set", "Set outputs.", (_VALUES,), lua="output.NAME = value"),
    Instruction("let", "Set variables.", (_VALUES,), lua="local NAME = value"),
    Instruction("fail", "End the program with an error.", (_MESSAGE,), lua="error(message)"),
    Instruction(
        "if",
        "Take one of two branches.",
        (_CONDITION, Parameter("then", Code.STEPS, required=True), Parameter("else", Code.STEPS)),
        lua="if ... then ... else ... end",
    ),
    Instruction(
        "repeat",
        "Run steps a number of times. The counter runs from 1.",
        (
            Parameter("times", Kind.NUMBER, bound=Bound.COUNT, required=True),
            _STEPS,
            Parameter("counter", Code.NAME),
        ),
        lua="for counter = 1, times do ... end",
    ),
    Instruction(
        "while",
        "Run steps again and again while a condition holds.",
        (_CONDITION, _STEPS),
        lua="while ... do ... end",
    ),
)

INSTRUCTIONS = {instruction.name: instruction for instruction in _TABLE}
