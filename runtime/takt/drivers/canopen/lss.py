"""Gives a node another id or bit rate, by the layer setting services of CiA 305."""

import struct

from takt.drivers.canopen.errors import CanopenError, NoAnswerError
from takt.drivers.canopen.protocol import Cob, Identity
from takt.drivers.conversation import Conversation, Steps
from takt.links.base import Frame

BITRATES = {
    1_000_000: 0,
    800_000: 1,
    500_000: 2,
    250_000: 3,
    125_000: 4,
    50_000: 6,
    20_000: 7,
    10_000: 8,
}
"""Each with its place in the standard table."""

_SWITCH_ALL, _SET_NODE_ID, _SET_BIT_TIMING, _STORE = 0x04, 0x11, 0x13, 0x17
_SELECT_VENDOR, _SELECT_SERIAL, _SELECTED = 0x40, 0x43, 0x44
_WAITING, _CONFIGURATION = 0, 1
_PATIENCE_NS = 1_000_000_000


def answers(reply: bytes, asked: bytes) -> bool:
    if asked[0] == _SELECT_SERIAL:
        return reply[:1] == bytes([_SELECTED])
    return len(reply) >= 2 and reply[0] == asked[0]


class LssMaster:
    """Each method is a sequence, which raises a CanopenError if it fails.

    With an identity, only that node listens. With None, every node on the bus does, which is safe
    only if there is just one. The node takes up what it has stored when it is next reset.
    """

    def __init__(self, talk: Conversation[Frame]) -> None:
        self.short_frames = False
        """For a node whose manual leaves out the reserved bytes."""
        self.others: list[LssMaster] = []
        """Those of the other nodes on the link."""
        self._busy = False
        self._talk = talk

    def set_node_id(self, identity: Identity | None, node_id: int) -> Steps[None]:
        yield from self._change(identity, bytes([_SET_NODE_ID, node_id]), f"take the id {node_id}")

    def set_bitrate(self, identity: Identity | None, bitrate: int) -> Steps[None]:
        """It is stored but not activated, since the host could not follow to the new rate."""
        request = bytes([_SET_BIT_TIMING, 0, BITRATES[bitrate]])
        yield from self._change(identity, request, f"take {bitrate / 1000:g} kbit/s")

    def _change(self, identity: Identity | None, request: bytes, action: str) -> Steps[None]:
        # The orders carry no address, so a node that another has just selected would take them.
        if any(other._busy for other in self.others):
            raise CanopenError("must wait until LSS has finished with another node on its link")
        self._busy = True
        try:
            if identity is None:
                self._talk.say(self._frame(bytes([_SWITCH_ALL, _CONFIGURATION])))
            else:
                yield from self._select(identity)
            yield from self._order(request, action)
            yield from self._order(bytes([_STORE]), "store its configuration")
        finally:
            self._busy = False
            self._talk.say(self._frame(bytes([_SWITCH_ALL, _WAITING])))

    def _select(self, identity: Identity) -> Steps[None]:
        # A node that somebody left in configuration would take the orders too.
        self._talk.say(self._frame(bytes([_SWITCH_ALL, _WAITING])))
        for command, value in enumerate(identity, _SELECT_VENDOR):
            frame = Frame(Cob.LSS_REQUEST.value, struct.pack("<BI3x", command, value))
            self._talk.say(frame)
        if not (yield from self._talk.listen(frame, _PATIENCE_NS)):
            raise NoAnswerError("does not answer when LSS selects it by its identity")

    def _order(self, request: bytes, action: str) -> Steps[None]:
        frame = self._frame(request)
        self._talk.say(frame)
        if not (reply := (yield from self._talk.listen(frame, _PATIENCE_NS))):
            raise NoAnswerError(f"does not answer the LSS request to {action}")
        if reply.data[1]:
            raise CanopenError(f"refuses to {action} (LSS error {reply.data[1]})")

    def _frame(self, data: bytes) -> Frame:
        return Frame(Cob.LSS_REQUEST.value, data if self.short_frames else data.ljust(8, b"\0"))
