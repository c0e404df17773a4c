"""The 20 macro types (section 5.6.3), with their two forms on the wire: words, and numbers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from takt.drivers.admotek.measurements import MEASUREMENTS
from takt.model.catalog import Quantity
from takt.model.values import Kind

MAX_STEPS = 20
MAX_NUMBERS = 100
MAX_CURRENT_A = 5.0
MAX_VOLTAGE_V = 48.0
MAX_POSITION_MM = 24.0
MAX_ACCELERATION = 100_000.0
FOREVER = 0.0
"""As a duration."""


class Code(NamedTuple):
    """An argument that is one of a list."""

    word: str
    number: int


@dataclass(frozen=True)
class Argument:
    quantity: Quantity
    codes: Mapping[object, Code] | None = None


class StepType(NamedTuple):
    mnemonic: str
    number: int
    arguments: Mapping[str, Argument]


class Step(NamedTuple):
    """As the board takes it: the arguments are in the manual's order and have its signs."""

    kind: str
    values: tuple[float | Code, ...]


def _between(low: float, high: float, unit: str) -> Argument:
    return Argument(Quantity(unit=unit, min=low, max=high))


def _within(limit: float, unit: str) -> Argument:
    return _between(-limit, limit, unit)


def _pin(count: int) -> Argument:
    codes: dict[object, Code] = {n: Code(f"PIN{n}", n) for n in range(1, count + 1)}
    return Argument(Quantity(min=1, max=count, whole=True), codes)


SOURCES: dict[object, Code] = {
    "canopen": Code("CISP", 1),
    "modbus": Code("MISP", 2),
    "ai1": Code("A1SP", 3),
    "ai2": Code("A2SP", 4),
}
# The numbers of the first eleven are their subindices in object 6003h.
_OUTPUTS: dict[object, Code] = {
    "none": Code("DOFF", 0),
    **{name: Code(m.mnemonic, m.subindex) for name, m in MEASUREMENTS.items() if m.subindex <= 11},
    "force": Code("FRCE", 20),
}

_TIMED = {"duration": _between(0.01, 300, "s")}
_VOLTS = _within(MAX_VOLTAGE_V, "V")
_AMPERES = _within(MAX_CURRENT_A, "A")
_POSITION = _between(0, MAX_POSITION_MM, "mm")
_VELOCITY = _within(180, "mm/s")
_RATE = _between(1, MAX_ACCELERATION, "mm/s²")
_FOLLOW = {"source": Argument(Quantity(Kind.TEXT, choices=("ai1", "ai2")), SOURCES), **_TIMED}
_SOFT = {
    "velocity": _VELOCITY,
    "current_limit": _AMPERES,
    "threshold": _AMPERES,
    "blind_time": _between(0.01, 10, "s"),
    **_TIMED,
}
_SIGNAL = Argument(Quantity(Kind.TEXT, choices=tuple(map(str, _OUTPUTS))), _OUTPUTS)
_STATE = Argument(Quantity(Kind.BOOLEAN), {True: Code("PSET", 1), False: Code("PRES", 0)})

# fmt: off
STEP_TYPES = {
    "voltage_sine": StepType("TVSI", 1, {
        "amplitude": _VOLTS, "frequency": _between(0, 5000, "Hz"), "offset": _VOLTS, **_TIMED}),
    "current_step": StepType("TCST", 2, {"current": _AMPERES, **_TIMED}),
    "current_sine": StepType("TCSI", 3, {
        "amplitude": _AMPERES, "frequency": _between(0, 2500, "Hz"), **_TIMED}),
    "hold_current": StepType("CHOL", 11, _TIMED),
    "position_step": StepType("TPST", 4, {"position": _POSITION, **_TIMED}),
    "position_sine": StepType("TPSI", 6, {
        "amplitude": _within(12.5, "mm"), "frequency": _between(0, 50, "Hz"), **_TIMED}),
    "ramp": StepType("TPRA", 8, {"velocity": _VELOCITY, **_TIMED}),
    "accelerate": StepType("TPAC", 17, {
        "acceleration": _within(MAX_ACCELERATION, "mm/s²"), **_TIMED}),
    "move_to": StepType("PPAC", 20, {"acceleration": _RATE, "position": _POSITION}),
    "hold_position": StepType("PHOL", 5, _TIMED),
    "force_step": StepType("TFST", 18, {"force": _within(35, "N"), **_TIMED}),
    "soft_touch": StepType("SOFT", 9, _SOFT),
    "soft_release": StepType("SREL", 23, _SOFT),
    "measure": StepType("MEAS", 10, _TIMED),
    "park": StepType("PARK", 16, {"acceleration": _RATE}),
    "analog_output": StepType("AOUT", 21, {"pin": _pin(2), "signal": _SIGNAL}),
    "digital_output": StepType("DOUT", 22, {"pin": _pin(5), "state": _STATE}),
    "follow_voltage": StepType("TVSP", 24, _FOLLOW),
    "follow_current": StepType("TCSP", 25, _FOLLOW),
    "follow_position": StepType("TPSP", 26, _FOLLOW),
}
# fmt: on


def decimal(value: float, digits: int = 3) -> str:
    """With no exponent, and no more digits than the firmware reads."""
    return f"{round(value, digits) + 0.0:.{digits}f}".rstrip("0").rstrip(".")


def to_words(steps: Iterable[Step]) -> list[str]:
    """For ADMORS."""
    words = []
    for kind, values in steps:
        words.append(STEP_TYPES[kind].mnemonic)
        for name, value in zip(STEP_TYPES[kind].arguments, values, strict=True):
            if isinstance(value, Code):
                words.append(value.word)
            else:
                words.append("INFT" if name == "duration" and value == FOREVER else decimal(value))
    return words


def to_numbers(steps: Iterable[Step], code_scale: int = 1) -> list[int]:
    """For the macro array of Modbus and CANopen."""
    numbers = []
    for kind, values in steps:
        numbers.append(STEP_TYPES[kind].number)
        numbers += [
            v.number * code_scale if isinstance(v, Code) else round(1000 * v) for v in values
        ]
    return numbers


def from_words(words: Sequence[str]) -> list[Step]:
    """Raises ValueError for what is not a macro."""
    kinds = {step_type.mnemonic: kind for kind, step_type in STEP_TYPES.items()}
    rest, steps = (word.strip() for word in words), []
    for mnemonic in rest:
        if mnemonic not in kinds:
            raise ValueError(f"unknown macro type {mnemonic}")
        arguments = STEP_TYPES[kinds[mnemonic]].arguments.values()
        steps.append(Step(kinds[mnemonic], tuple(_read_word(a, rest) for a in arguments)))
    return steps


def from_numbers(numbers: Sequence[int], code_scale: int = 1) -> list[Step]:
    """Reads up to a 0 in the place of a type. Raises ValueError for what is not a macro."""
    kinds = {step_type.number: kind for kind, step_type in STEP_TYPES.items()}
    rest, steps = iter(numbers), []
    while number := next(rest, 0):
        if number not in kinds:
            raise ValueError(f"unknown macro type {number}")
        arguments = STEP_TYPES[kinds[number]].arguments.values()
        values = tuple(_read_number(argument, rest, code_scale) for argument in arguments)
        steps.append(Step(kinds[number], values))
    return steps


def _read_word(argument: Argument, words: Iterator[str]) -> float | Code:
    word = next(words, "")
    if argument.codes is None:
        return FOREVER if word == "INFT" else round(float(word), 3)
    return _the_one([code for code in argument.codes.values() if code.word == word], word)


def _read_number(argument: Argument, numbers: Iterator[int], code_scale: int) -> float | Code:
    if (number := next(numbers, None)) is None:
        raise ValueError("the last step is incomplete")
    if argument.codes is None:
        return number / 1000
    return _the_one([c for c in argument.codes.values() if c.number * code_scale == number], number)


def _the_one(codes: list[Code], given: object) -> Code:
    if not codes:
        raise ValueError(f"unknown code {given}")
    return codes[0]
