"""A device's parameters and commands, as `takt device ... list` shows them."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

from takt.model.catalog import Access, Catalog, DeviceCommand, DeviceParameter, Movement, Quantity
from takt.model.errors import RefusedError, describe, printable

T = TypeVar("T")

_WHEN = {
    Access.ALWAYS: "",
    Access.AT_REST: " at rest",
    Access.DISABLED: " while disabled",
    Access.MAINTENANCE: " by takt device only",
}


def list_catalog(catalog: Catalog, words: Sequence[str], *, as_json: bool) -> None:
    """With words, only the names that contain one of them."""
    parameters, commands = _matching(catalog.parameters, words), _matching(catalog.commands, words)
    unavailable = _matching(catalog.unavailable, words)
    if words and not (parameters or commands or unavailable):
        raise RefusedError(f"no name contains {' or '.join(map(describe, words))}")
    if as_json:
        listing = {
            "parameters": {name: _parameter_data(each) for name, each in parameters.items()},
            "commands": {name: _command_data(each) for name, each in commands.items()},
            "unavailable": unavailable,
        }
        print(json.dumps(listing, indent=2))
        return
    sections = {
        "Parameters": [line for entry in parameters.items() for line in _parameter_lines(*entry)],
        "Commands": [line for entry in commands.items() for line in _command_lines(*entry)],
        "Not on this device": [f"  {name}: {why}" for name, why in unavailable.items()],
    }
    texts = ["\n".join([title, *map(printable, rows)]) for title, rows in sections.items() if rows]
    print("\n\n".join(texts) or "This device has no parameters and no commands.")


def _matching(entries: Mapping[str, T], words: Sequence[str]) -> dict[str, T]:
    return {
        name: each
        for name, each in entries.items()
        if not words or any(word.lower() in name.lower() for word in words)
    }


def _parameter_lines(name: str, parameter: DeviceParameter) -> Iterator[str]:
    uses = ["read"] * parameter.readable
    if parameter.write:
        uses.append("write" + _WHEN[parameter.write])
    yield f"  {name} [{', '.join(uses)}]: {parameter.quantity}"
    yield f"      {parameter.help}"


def _command_lines(name: str, command: DeviceCommand) -> Iterator[str]:
    use = "moves until halted" if command.movement is Movement.CONTINUOUS else "moves"
    yield f"  {name} [{use if command.movement else 'call' + _WHEN[command.access]}]"
    yield f"      {command.help}"
    for key, quantity in command.arguments.items():
        default = "" if quantity.default is None else f"; default {describe(quantity.default)}"
        yield f"      {key}={quantity}{default}{'; optional' * quantity.optional}"


def _quantity_data(quantity: Quantity) -> dict[str, object]:
    return {
        "type": "integer" if quantity.whole else quantity.kind.name.lower(),
        "unit": quantity.unit or None,
        "min": quantity.min if math.isfinite(quantity.min) else None,
        "max": quantity.max if math.isfinite(quantity.max) else None,
        "choices": quantity.choices or None,
    }


def _parameter_data(parameter: DeviceParameter) -> dict[str, object]:
    return {
        "help": parameter.help,
        **_quantity_data(parameter.quantity),
        "read": parameter.readable,
        "write": parameter.write and parameter.write.name.lower(),
    }


def _command_data(command: DeviceCommand) -> dict[str, object]:
    arguments = {
        key: _quantity_data(each)
        | {"default": each.default, "required": each.default is None and not each.optional}
        for key, each in command.arguments.items()
    }
    return {
        "help": command.help,
        "access": command.access.name.lower(),
        "movement": command.movement,
        "arguments": arguments,
    }
