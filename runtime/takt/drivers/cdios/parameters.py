"""Reads and writes the catalog's parameters."""

from typing import NamedTuple

from takt.drivers.cdios import protocol
from takt.drivers.cdios.module import Module
from takt.drivers.cdios.protocol import READ, SETTINGS, Code, Place, Report
from takt.drivers.conversation import Steps
from takt.model.catalog import Quantity, Reading
from takt.model.values import Kind, Value


class _Bits(NamedTuple):
    shift: int
    mask: int


_PLACES = {"position": Place.ACTUAL, "latched_position": Place.LATCHED, "setpoint": Place.SETPOINT}
_STEPS_PER_UNIT = {"max_voltage": 1000, "slope": 10}
_EVENT_FIELDS = {
    "event_mask": _Bits(0, 0xFFFF_FFFF),
    "position_events": _Bits(32, 7),
    "position_events_on_change": _Bits(35, 1),
    "speed_events": _Bits(36, 7),
    "speed_events_on_change": _Bits(39, 1),
}


def read(module: Module, name: str, quantity: Quantity) -> Steps[Reading]:
    if field := SETTINGS.get(name):
        return _from_raw(name, quantity, field.get((yield from module.read_block(field.selector))))
    if bits := _EVENT_FIELDS.get(name):
        return _from_raw(
            name, quantity, (yield from _read_events(module)) >> bits.shift & bits.mask
        )
    if name in _PLACES:
        return (yield from module.locate(_PLACES[name]))
    if name.startswith("traject_"):
        return (yield from _read_traject(module, int(name[-1])))
    if name.startswith("analog_output_"):
        selector = READ | protocol.analog_selector(int(name[-1]))
        return (
            protocol.parse_millivolts((yield from module.read(Code.ANALOG_OUTPUTS, selector)))
            / 1000
        )
    if name == "digital_outputs":
        return (yield from module.read(Code.DIGITAL_OUTPUTS, READ))[3] & 0xF
    if name == "speed_error":
        return protocol.parse_speed((yield from module.read(Code.STATUS, Report.SPEED_ERROR)))[1]
    status = yield from module.refresh()
    if name == "speed":
        yield from module.read(Code.STATUS, Report.SPEED)
        return module.signed_rpm
    flags: dict[str, Value] = {key: bool(status & bit) for key, bit in protocol.STATUS_BITS.items()}
    return flags


def write(module: Module, name: str, quantity: Quantity, value: Value) -> Steps[None]:
    if isinstance(value, str):
        raw = quantity.choices.index(value)
    else:
        raw = round(value * _STEPS_PER_UNIT.get(name, 1))
    if name in SETTINGS:
        yield from module.configure({name: raw})
        return
    shift, mask = _EVENT_FIELDS[name]
    events = (yield from _read_events(module)) & ~(mask << shift) | raw << shift
    yield from module.command(module.messages.events(events.to_bytes(5, "little")))


def _from_raw(name: str, quantity: Quantity, raw: int) -> Value:
    if quantity.choices:
        return quantity.choices[raw] if raw < len(quantity.choices) else str(raw)
    if quantity.kind is Kind.BOOLEAN:
        return bool(raw)
    return raw / _STEPS_PER_UNIT[name] if name in _STEPS_PER_UNIT else raw


def _read_events(module: Module) -> Steps[int]:
    return int.from_bytes((yield from module.read(Code.EVENTS, READ))[3:], "little")


def _read_traject(module: Module, slot: int) -> Steps[Reading]:
    """As the arguments of the command `traject`. One that is not defined has only its distance."""
    first, blocks = protocol.traject_selector(slot), []
    for selector in range(first, first + protocol.SETTINGS_PER_TRAJECT):
        blocks.append((yield from module.read_block(selector)))
    distance, legs = protocol.parse_traject(blocks)
    values: dict[str, Value] = {"distance": distance}
    for n, leg in enumerate(legs):
        values |= {f"at_{n}": leg.start, f"speed_{n}": leg.rpm} if n else {"speed": leg.rpm}
    return values
