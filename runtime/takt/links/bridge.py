"""A CAN bus whose python-can interface may block, kept in a helper process."""

from collections.abc import Mapping, Sequence
from typing import Any

from takt.ipc.channel import Channel
from takt.ipc.child import Child
from takt.links.base import Frame, Link

_CLOSE_GRACE_S = 0.5


class BridgedCanBus(Link):
    """Sends `(now_ns, frames)` to the helper, and gets `(frames, fault, dropped)` back."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self.helper = Child("takt.links.bridge_helper", dict(options))
        self._channel = Channel(self.helper.socket)

    def receive(self, now_ns: int) -> Sequence[Frame]:
        frames: list[Frame] = []
        self._channel.flush()
        for received, fault, dropped in self._channel.receive():
            frames += map(Frame._make, received)
            self.fault = fault
            self.dropped += dropped
        if self._channel.closed:
            self.fault = "has lost its helper process; restart Takt"
        return frames

    def send(self, frames: Sequence[Frame], now_ns: int) -> None:
        if not frames:
            return
        if self._channel.backlog or self._channel.closed:
            self.dropped += len(frames)
        else:
            self._channel.send((now_ns, [tuple(frame) for frame in frames]))

    def close(self) -> None:
        self.helper.end(_CLOSE_GRACE_S)
