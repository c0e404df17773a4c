"""Chooses how each link of a machine file is opened."""

from takt.links.base import Link
from takt.links.bridge import BridgedCanBus
from takt.model.links import CanLinkConfig, LinkConfig


def open_link(config: LinkConfig) -> Link:
    """SocketCAN never blocks, so only it may live in the cycle's own process."""
    assert isinstance(config, CanLinkConfig)
    if config.interface != "socketcan":
        return BridgedCanBus(config.bus_options())
    from takt.links.can_bus import CanBus  # python-can takes a tenth of a second to import.

    bus = CanBus(config.bus_options())
    bus.open(now_ns=0)
    return bus
