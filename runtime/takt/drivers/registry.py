"""Finds drivers through the entry-point group `takt.drivers`, and imports only those in use."""

from collections.abc import Iterator, Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from takt.drivers.base import Driver
from takt.model.device import Device


@cache
def _entry_points() -> dict[str, EntryPoint]:
    points = entry_points(group="takt.drivers")
    return {name: points[name] for name in sorted(points.names)}


def driver_type(name: str) -> type[Driver]:
    driver: type[Driver] = _entry_points()[name].load()
    return driver


class _Families(Mapping[str, type[Device]]):
    def __getitem__(self, name: str) -> type[Device]:
        return driver_type(name).config_type

    def __iter__(self) -> Iterator[str]:
        return iter(_entry_points())

    def __len__(self) -> int:
        return len(_entry_points())


def families() -> Mapping[str, type[Device]]:
    return _Families()
