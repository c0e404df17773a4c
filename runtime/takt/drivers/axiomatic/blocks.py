"""The function blocks' part of the object dictionary: a table of names, and no logic.

A value whose decimal digits are themselves a parameter is given as the whole number on the wire.
"""

from takt.drivers.axiomatic.objects import Rows
from takt.drivers.axiomatic.protocol import SOURCES
from takt.drivers.axiomatic.setting import SWITCH, Setting, numbered
from takt.drivers.canopen.protocol import Type
from takt.model.catalog import Access

U8, I16 = Type.U8, Type.I16

_COMPARISONS = ("equal", "not_equal", "greater", "greater_or_equal", "less", "less_or_equal")
_OPERATORS = numbered(
    *_COMPARISONS, "or", "nor", "and", "nand", "xor", "xnor",
    "add", "subtract", "multiply", "divide", "min", "max",
)  # fmt: skip
_SELECTIONS = numbered("default", "all", "any", "1_and_2_or_3", "1_or_2_and_3")
_PID_RESPONSES = numbered("single_output", "setpoint", "on_above_target", "on_below_target")
_DIGITS = (0, 4)


def block_rows(write: Access, current_block: int) -> Rows:
    for number in range(1, 6):
        # The first two are the command and the enable line.
        yield from _within(f"received{number}", _received(number, write if number > 2 else None))
    for number in range(1, 11):
        access = write if number > 2 else None
        yield f"constant{number}", Setting(0x5010, number, Type.F32, "A constant", access)
    for number in (1, 2):
        yield from _within(f"pid{number}", _pid(number, write))
    for number in range(1, 13):
        yield from _within(f"table{number}", _table(number, write))
    for number in range(1, 5):
        yield from _within(f"logic{number}", _logic(number, write))
    for number in range(1, 7):
        access = None if number == current_block else write
        yield from _within(f"math{number}", _math(number, access))
    for number in range(1, 11):
        yield from _within(f"conditional{number}", _conditional(number, write))


def _within(prefix: str, rows: Rows) -> Rows:
    return ((f"{prefix}_{name}", setting) for name, setting in rows)


def _link(
    name: str, source: tuple[int, int], number: tuple[int, int], write: Access | None
) -> Rows:
    yield f"{name}_source", Setting(*source, U8, "Where it comes from", write, codes=SOURCES)
    yield f"{name}_number", Setting(*number, U8, "Which of that source", write, span=(0, 12))


def _received(sub: int, write: Access | None) -> Rows:
    yield "value", Setting(0x2500, sub, I16, "From Takt", write if sub == 5 else None)
    yield "digits", Setting(0x2502, sub, U8, "Decimal digits", write, span=_DIGITS)
    yield "min", Setting(0x2520, sub, I16, "0% to a function block", write)
    yield "max", Setting(0x2522, sub, I16, "100% to a function block", write)


def _pid(sub: int, write: Access) -> Rows:
    yield from _link("target", (0x3903, sub), (0x3904, sub), write)
    yield from _link("feedback", (0x3905, sub), (0x3906, sub), write)
    yield "response", Setting(0x3907, sub, U8, "How it acts", write, codes=_PID_RESPONSES)
    yield "tolerance", Setting(0x3900, sub, I16, "A smaller error counts as none", write)
    yield "gain", Setting(0x7450, sub, I16, "G", write, span=(1, 100))
    yield "integral_gain", Setting(0x3901, sub, I16, "Ki", write)
    yield "derivative_gain", Setting(0x3902, sub, I16, "Kd", write)
    for name, index, help in (
        ("integral_time", 0x7452, "Ti"),
        ("derivative_time", 0x7454, "Td"),
        ("cycle_time", 0x7456, "T"),
    ):
        yield name, Setting(index, sub, I16, help, write, "ms", span=(1, 1000))
    yield "time_unit", Setting(0x6458, sub, Type.U32, "The code for seconds")
    yield "time_digits", Setting(0x6459, sub, U8, "3 for ms", Access.MAINTENANCE, span=_DIGITS)
    yield "output", Setting(0x3910, sub, I16, "Its result")


def _table(number: int, write: Access) -> Rows:
    base = 0x3000 + 0x100 * (number // 10) + 0x10 * (number % 10)
    yield from _link("x", (base, 0), (base + 1, 0), write)
    yield "x_type", Setting(base + 5, 1, U8, "What x is", write, codes=numbered("data", "time"))
    yield "repeat", Setting(base + 2, 0, U8, "A time table starts again", write, codes=SWITCH)
    yield "x_digits", Setting(base + 3, 0, U8, "Decimal digits", write, span=_DIGITS)
    yield "y_digits", Setting(base + 4, 0, U8, "Decimal digits", write, span=_DIGITS)
    yield "output", Setting(base + 8, 0, I16, "Its result")
    shapes, span = numbered("ignore", "ramp", "jump"), (-32_768, 86_400_000)
    for point in range(1, 12):
        yield f"x{point}", Setting(base + 6, point, Type.I32, "Rising with each", write, span=span)
        yield f"y{point}", Setting(base + 7, point, I16, "The result there", write)
        if point > 1:
            yield (
                f"shape{point}",
                Setting(base + 5, point, U8, "The way there", write, codes=shapes),
            )


def _logic(number: int, write: Access) -> Rows:
    base, comparisons = 0x3300 + 0x100 * number, numbered(*_COMPARISONS)
    yield "enable", Setting(0x3300, number, U8, "It works", write, codes=SWITCH)
    yield "selected_table", Setting(0x3310, number, U8, "The table in use")
    yield "output", Setting(0x3320, number, I16, "Its result", None, "%", 10)
    for sub, branch in enumerate("abc", 1):
        yield f"{branch}_table", Setting(base + 1, sub, U8, "Its table", write, span=(1, 12))
        help = "The conditions that must hold"
        yield f"{branch}_when", Setting(base + 2, sub, U8, help, write, codes=_SELECTIONS)
        for condition in range(1, 4):
            index, name = base + 0x10 * sub + condition, f"{branch}{condition}"
            yield from _link(f"{name}_left", (index, 1), (index, 2), write)
            yield from _link(f"{name}_right", (index, 3), (index, 4), write)
            yield f"{name}_operator", Setting(index, 5, U8, "The test", write, codes=comparisons)


def _math(number: int, write: Access | None) -> Rows:
    base = 0x4000 + 0x100 * number
    yield "enable", Setting(0x4000, number, U8, "It works", write, codes=SWITCH)
    yield "output", Setting(0x4030, number, I16, "Its result")
    yield "output_min", Setting(0x4021, number, I16, "The result for 0%", write)
    yield "output_max", Setting(0x4023, number, I16, "The result for 100%", write)
    yield "output_digits", Setting(0x4032, number, U8, "Decimal digits", write, span=_DIGITS)
    for sub in range(1, 4):
        help = f"Between inputs {2 * sub - 1} and {2 * sub}"
        yield f"operator{sub}", Setting(base + 0x50, sub, U8, help, write, codes=_OPERATORS)
    for sub in range(1, 7):
        name, help = f"input{sub}", "Which result of this block, or 0"
        yield from _link(name, (base, sub), (base + 1, sub), write)
        yield f"{name}_function", Setting(base + 2, sub, U8, help, write, span=(0, 3))
        yield f"{name}_digits", Setting(base + 3, sub, U8, "Decimal digits", write, span=_DIGITS)
        yield f"{name}_min", Setting(base + 0x20, sub, I16, "What counts as 0%", write)
        yield f"{name}_max", Setting(base + 0x22, sub, I16, "What counts as 100%", write)
        yield f"{name}_gain", Setting(base + 0x40, sub, Type.I8, "Weight", write, "", 100, (-1, 1))


def _conditional(number: int, write: Access) -> Rows:
    joins = numbered("or", "and", "xor")
    yield "enable", Setting(0x5100, number, U8, "It works", write, codes=SWITCH)
    yield "operator", Setting(0x5101, number, U8, "Between its conditions", write, codes=joins)
    yield "output", Setting(0x5102, number, U8, "Its result", codes=SWITCH)
    yield "digits", Setting(0x5103, number, U8, "Decimal digits", write, span=_DIGITS)
    for offset in range(4):
        index = 0x5200 + 0x10 * number + offset
        yield from _link(f"input{offset + 1}", (index, 1), (index, 2), write)
