"""Finds drivers through the entry-point group `takt.drivers`."""

from functools import cache
from importlib.metadata import entry_points

from takt.drivers.base import Driver
from takt.model.machine import Families


@cache
def driver_types() -> dict[str, type[Driver]]:
    return {point.name: point.load() for point in entry_points(group="takt.drivers")}


def families() -> Families:
    return {name: driver.config_type for name, driver in driver_types().items()}
