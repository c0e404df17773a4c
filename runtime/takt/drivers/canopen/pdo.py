"""Process data: what each PDO carries, and how a node is told so."""

import struct
from collections.abc import Sequence
from typing import Any

from takt.drivers.canopen.protocol import Cob, Entry, Type
from takt.drivers.canopen.sdo import SdoClient, if_present
from takt.drivers.conversation import Steps
from takt.links.base import Frame

EVERY_SYNC = 1
ON_OWN_EVENT = 254
ON_PROFILE_EVENT = 255

_INVALID = 1 << 31
_NO_REMOTE = 1 << 30
_MAPPING_OFFSET = 0x200


class _Pdo:
    """Numbered from 1 to 4, on its predefined identifier. With no entries it is switched off."""

    def __init__(
        self, first: tuple[int, int], node_id: int, number: int, entries: Sequence[Entry]
    ) -> None:
        first_cob, first_object = first
        self.can_id = first_cob + 0x100 * (number - 1) + node_id
        self.entries = tuple(entries)
        self._object = first_object + number - 1
        self._layout = struct.Struct("<" + "".join(entry.type.value for entry in entries))
        self._settings: list[tuple[Entry, int]] = []
        self.length = self._layout.size
        if self.length > 8:
            raise ValueError(f"a PDO has 8 bytes, and these entries need {self.length}")

    def configure(self, sdo: SdoClient) -> Steps[None]:
        """In the order that CiA 301 demands. Nothing is written if the node has it all."""
        cob_entry = Entry(self._object, 1, Type.U32)
        cob = yield from sdo.read_int(cob_entry)
        mapping = self._mapping()
        is_mapped = yield from _has(sdo, mapping if self.entries else [])
        is_valid = cob & ~_NO_REMOTE == self.can_id
        if self.entries and is_mapped and is_valid and (yield from _has(sdo, self._settings)):
            return
        if not cob & _INVALID:
            yield from sdo.write(cob_entry, cob | _INVALID)
        if not self.entries:
            return
        for entry, value in self._settings:
            yield from sdo.ensure(entry, value)
        if not is_mapped:
            count_entry, _ = mapping[-1]
            for entry, value in [(count_entry, 0), *mapping]:
                yield from sdo.write(entry, value)
        yield from sdo.write(cob_entry, cob & _NO_REMOTE | self.can_id)

    def _mapping(self) -> list[tuple[Entry, int]]:
        """The count comes last."""
        mapping = self._object + _MAPPING_OFFSET
        slots = [
            (Entry(mapping, slot, Type.U32), each.object << 16 | each.sub << 8 | 8 * each.type.size)
            for slot, each in enumerate(self.entries, 1)
        ]
        return [*slots, (Entry(mapping, 0, Type.U8), len(slots))]


def _has(sdo: SdoClient, values: Sequence[tuple[Entry, int]]) -> Steps[bool]:
    for entry, value in reversed(values):
        if (yield from sdo.read(entry)) != value:
            return False
    return True


class Rpdo(_Pdo):
    """From the host to the node."""

    def __init__(
        self,
        node_id: int,
        number: int,
        entries: Sequence[Entry] = (),
        *,
        transmission: int = ON_PROFILE_EVENT,
    ) -> None:
        super().__init__((Cob.RPDO1, 0x1400), node_id, number, entries)
        self._settings = [(Entry(self._object, 2, Type.U8), transmission)]

    def frame(self, *values: float) -> Frame:
        """A setpoint: a newer one replaces it while it is still queued."""
        return Frame(self.can_id, self._layout.pack(*values), topic=0)


class Tpdo(_Pdo):
    """From the node to the host: at least every `event_ms`, and at most every `inhibit_ms`."""

    def __init__(
        self,
        node_id: int,
        number: int,
        entries: Sequence[Entry] = (),
        *,
        transmission: int = ON_OWN_EVENT,
        event_ms: int = 0,
        inhibit_ms: float | None = None,
    ) -> None:
        super().__init__((Cob.TPDO1, 0x1800), node_id, number, entries)
        self._settings = [
            (Entry(self._object, 2, Type.U8), transmission),
            (Entry(self._object, 5, Type.U16), event_ms),
        ]
        self._inhibit = Entry(self._object, 3, Type.U16)
        if inhibit_ms is not None:
            self._settings.append((self._inhibit, round(10 * inhibit_ms)))

    def configure(self, sdo: SdoClient) -> Steps[None]:
        """CiA 301 lets a node do without an inhibit time."""
        wants_inhibit = self.entries and self._inhibit in dict(self._settings)
        if wants_inhibit and not (yield from if_present(sdo.read(self._inhibit))):
            self._settings = [each for each in self._settings if each[0] != self._inhibit]
        yield from super().configure(sdo)

    def parse(self, data: bytes) -> tuple[Any, ...] | None:
        """A value for each entry, or None if the frame is too short."""
        return self._layout.unpack_from(data) if len(data) >= self.length else None
