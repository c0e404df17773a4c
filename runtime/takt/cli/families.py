"""For the commands that go through every driver, and not only those of one machine."""

import sys

from takt.drivers.registry import families
from takt.model.device import Device
from takt.model.errors import printable


def loadable_families() -> dict[str, type[Device]]:
    """Someone else's driver that lacks a library must not take the others down."""
    registered, loaded = families(), {}
    for name in registered:
        try:
            loaded[name] = registered[name]
        except ImportError as error:
            print(printable(f"warning: driver {name} is left out: {error}"), file=sys.stderr)
    return loaded
