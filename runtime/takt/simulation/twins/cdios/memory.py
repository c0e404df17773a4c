"""A module's configuration: blocks of five bytes by selector, with their ranges."""

import struct
from typing import NamedTuple


class _Item(NamedTuple):
    name: str
    low: int
    high: int
    default: int
    error_bit: int


_TRAJECT_ERROR = 15
_BLOCKS = {
    0: (
        "<HHB",
        (
            _Item("min_speed", 1, 2500, 50, 2),
            _Item("max_speed", 50, 32000, 8000, 3),
            _Item("slope", 1, 255, 10, 4),
        ),
    ),
    1: (
        "<HBBx",
        (
            _Item("max_voltage", 1000, 10000, 10000, 8),
            _Item("forward_switch", 0, 1, 1, 10),
            _Item("reverse_switch", 0, 1, 1, 11),
        ),
    ),
    2: (
        "<HBBB",
        (
            _Item("pulses", 1, 10000, 500, 5),
            _Item("hold", 0, 1, 0, 6),
            _Item("auto_zero", 0, 1, 0, 7),
            _Item("sin2", 0, 1, 0, 9),
        ),
    ),
    3: (
        "<HBBB",
        (
            _Item("window", 0, 10000, 25, 12),
            _Item("gain", 1, 255, 32, 13),
            _Item("d_factor", 0, 255, 32, 13),
            _Item("failsafe", 0, 63, 0, 14),
        ),
    ),
    4: ("<xxBBx", (_Item("ready_input", 0, 1, 1, 6), _Item("error_input", 0, 1, 1, 7))),
}


def _traject_blocks(slot: int) -> dict[int, tuple[str, tuple[_Item, ...]]]:
    def place(name: str) -> _Item:
        return _Item(f"{slot}.{name}", -(2**31), 2**31 - 1, 0, _TRAJECT_ERROR)

    first = 0x10 * (slot + 1)
    length = _Item(f"{slot}.length", 0, 4, 0, _TRAJECT_ERROR)
    blocks: dict[int, tuple[str, tuple[_Item, ...]]] = {first: ("<iB", (place("end"), length))}
    for leg in range(4):
        speed = _Item(f"{slot}.speed{leg}", 0, 32767, 0, _TRAJECT_ERROR)
        blocks[first + 2 * leg + 1] = "<Hxxx", (speed,)
        if leg:
            blocks[first + 2 * leg] = "<ix", (place(f"place{leg}"),)
    return blocks


_LAYOUT = _BLOCKS | _traject_blocks(0) | _traject_blocks(1)
SELECTORS = frozenset(_LAYOUT)


class Memory(dict[str, int]):
    """Also holds `events`: the five bytes of command 27h, as one number."""

    @classmethod
    def from_factory(cls) -> "Memory":
        defaults = {item.name: item.default for _, items in _LAYOUT.values() for item in items}
        return cls(defaults, events=0)

    def block(self, selector: int) -> bytes:
        layout, items = _LAYOUT[selector]
        return struct.pack(layout, *(self[item.name] for item in items))

    def take(self, selector: int, block: bytes) -> int:
        """Returns the error bits. With any, nothing has changed."""
        layout, items = _LAYOUT[selector]
        given = list(zip(items, struct.unpack(layout, block), strict=True))
        errors = sum({1 << item.error_bit for item, v in given if not item.low <= v <= item.high})
        if not errors:
            self.update({item.name: value for item, value in given})
        return errors
