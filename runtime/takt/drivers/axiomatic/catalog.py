"""Puts the parameters together with the commands."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from takt.drivers.axiomatic import blocks, objects, protocol
from takt.drivers.axiomatic.setting import Setting
from takt.drivers.canopen.lss import BITRATES
from takt.model.catalog import Access, Catalog, DeviceCommand, DeviceParameter, Quantity
from takt.model.values import Kind

GROUPS = {"all": 1, "communication": 2, "application": 3, "manufacturer": 4}

_GROUP = {"group": Quantity(Kind.TEXT, choices=tuple(GROUPS), default="all")}
_ALONE = {"alone": Quantity(Kind.BOOLEAN, default=False)}
_OBJECT = {
    "index": Quantity(min=0x1000, max=0xFFFF, whole=True),
    "sub": Quantity(min=0, max=255, whole=True, default=0),
    "type": Quantity(Kind.TEXT, choices=("u8", "u16", "u32", "i8", "i16", "i32", "f32")),
}
_COMMANDS = {
    "store": DeviceCommand("Save the parameters in flash (1010h).", _GROUP, Access.MAINTENANCE),
    "restore_defaults": DeviceCommand(
        "Go back to the factory's parameters at the next restart (1011h).",
        _GROUP,
        Access.MAINTENANCE,
    ),
    "restart": DeviceCommand("Reset the node, and connect to it anew.", access=Access.DISABLED),
    "clear_errors": DeviceCommand("Empty the list of errors (1003h). Their causes remain."),
    "autozero": DeviceCommand(
        "Set an input's process_offset so that its process_value is 0 (6125h).",
        {"input": Quantity(Kind.TEXT, choices=tuple(protocol.INPUT_SUBS))},
        Access.DISABLED,
    ),
    "set_node_id": DeviceCommand(
        "Store another node id by LSS.",
        {"id": Quantity(min=1, max=127, whole=True), **_ALONE},
        Access.MAINTENANCE,
    ),
    "set_bitrate": DeviceCommand(
        "Store another bit rate by LSS.",
        {"bitrate": Quantity(unit="bit/s", min=min(BITRATES), max=max(BITRATES)), **_ALONE},
        Access.MAINTENANCE,
    ),
    "start_bootloader": DeviceCommand(
        "Leave CANopen, for the vendor's flashing tool (55AAh).", access=Access.MAINTENANCE
    ),
    "read_object": DeviceCommand("Read any object by its index.", _OBJECT, returns=Kind.NUMBER),
    "write_object": DeviceCommand(
        "Write an object that has no name.", {**_OBJECT, "value": Quantity()}, Access.MAINTENANCE
    ),
}
_MEASUREMENTS = {
    "voltage": DeviceParameter("Of the supply (5040h:1).", Quantity(unit="V")),
    "temperature": DeviceParameter("Of the processor (5040h:2).", Quantity(unit="°C")),
    "current": DeviceParameter("Of the motor, through a math block.", Quantity(unit="A")),
    "errors": DeviceParameter("The active errors in words (1003h).", Quantity(Kind.TEXT)),
}
NO_CURRENT = "the current is read through a math block, and current_block is 0"


class Shape(NamedTuple):
    """The options on which the catalog depends."""

    output: str
    inputs: tuple[tuple[str, protocol.InputType], ...]
    encoder: bool
    blocks_drive_motor: bool
    current_block: int


@lru_cache(maxsize=16)
def settings_for(shape: Shape) -> Mapping[str, Setting]:
    block_access = Access.DISABLED if shape.blocks_drive_motor else Access.ALWAYS
    return {
        name: setting
        for rows in (
            objects.output_rows(protocol.OUTPUTS[shape.output]),
            objects.input_rows(dict(shape.inputs), encoder=shape.encoder),
            objects.node_rows(),
            objects.led_rows(),
            blocks.block_rows(block_access, shape.current_block),
        )
        for name, setting in rows
    }


@lru_cache(maxsize=16)
def catalog_for(shape: Shape) -> Catalog:
    parameters = _MEASUREMENTS | {name: s.parameter for name, s in settings_for(shape).items()}
    if shape.current_block:
        return Catalog(parameters, _COMMANDS)
    del parameters["current"]
    return Catalog(parameters, _COMMANDS, {"current": NO_CURRENT})
