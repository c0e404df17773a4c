"""Renders the instruction table as the reference page."""

from takt.model.image import AXIS_FIELDS
from takt.model.instructions import INSTRUCTIONS, Bound, Code, Instruction, Parameter

_INTRODUCTION = """\
# Instructions

<!-- Written by tools/reference from runtime/takt/model/instructions.py. -->

Lua and YAML have the same instructions, with the same parameters; [Programs](programs.md) shows
how each language writes them. `u` is the axis's unit. Required parameters are bold. `velocity`,
`acceleration` and `jerk` default to the axis's limits and may not exceed them. `wait` defaults
to true.
"""
_BOUNDS = {Bound.POSITIVE: "> 0", Bound.NOT_NEGATIVE: "≥ 0", Bound.COUNT: "whole, ≥ 0"}


def _parameter(parameter: Parameter) -> str:
    name = f"**{parameter.name}**" if parameter.required else parameter.name
    notes = ", ".join(filter(None, [parameter.unit, _BOUNDS.get(parameter.bound)]))
    return f"{name} ({notes})" if notes else name


def _lua(instruction: Instruction) -> str:
    if instruction.lua:
        return instruction.lua
    spelled = {Code.BRANCHES: "f, g, ...", Code.STEPS: "f", Code.CONDITION: "f"}
    values = [
        spelled[each.kind] if isinstance(each.kind, Code) else each.name
        for each in instruction.required
    ]
    if len(instruction.required) < len(instruction.parameters):
        values.append("{...}")
    return f"{'x:' * instruction.on_axis}{instruction.name}({', '.join(values)})"


def _table(title: str, instructions: list[Instruction]) -> list[str]:
    rows = [
        f"| `{each.name}` | `{_lua(each)}` | {', '.join(map(_parameter, each.parameters))} "
        f"| {each.help} |"
        for each in instructions
    ]
    return [f"## {title}", "", "| name | Lua | parameters | does |", "|---|---|---|---|", *rows, ""]


def reference_page() -> str:
    instructions = list(INSTRUCTIONS.values())
    fields = [f"| `{name}` | {field.kind} | {field.help} |" for name, field in AXIS_FIELDS.items()]
    return "\n".join(
        [
            _INTRODUCTION,
            *_table("For an axis", [each for each in instructions if each.on_axis]),
            *_table("For the program", [each for each in instructions if not each.on_axis]),
            *["## An axis's fields", "", "| field | is | meaning |", "|---|---|---|", *fields, ""],
        ]
    )


if __name__ == "__main__":
    print(reference_page(), end="")
