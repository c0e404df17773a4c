"""The process at the far end of a BridgedCanBus."""

import logging
import select
import time

from takt.ipc.channel import Channel
from takt.ipc.child import die_with_parent, inherit
from takt.links.base import Frame
from takt.links.can_bus import CanBus

_SEND_TIMEOUT_S = 0.05
_POLL_S = 0.0005
_IDLE_S = 0.1
_STALE_NS = 50_000_000
"""Frames that have waited this long are dropped: a burst of old setpoints would jerk the axis."""


def main() -> None:
    die_with_parent()
    logging.disable()  # python-can's complaints reach the user as the link's fault.
    options, sock = inherit()
    cycle, bus = Channel(sock), CanBus(options, _SEND_TIMEOUT_S)
    reported_fault = None
    while not cycle.closed:
        frames = bus.receive(time.monotonic_ns())
        if frames or bus.dropped or bus.fault != reported_fault:
            cycle.send(([tuple(frame) for frame in frames], bus.fault, bus.dropped))
            reported_fault, bus.dropped = bus.fault, 0

        if (fd := bus.fileno()) is None:
            select.select([cycle], [], [], _IDLE_S if bus.fault else _POLL_S)
        else:
            select.select([cycle.fileno(), fd], [], [], _IDLE_S)

        for sent_ns, outgoing in cycle.receive():
            now_ns = time.monotonic_ns()
            if now_ns - sent_ns > _STALE_NS:
                bus.dropped += len(outgoing)
            else:
                bus.send([Frame(*frame) for frame in outgoing], now_ns)
    bus.close()


if __name__ == "__main__":
    main()
