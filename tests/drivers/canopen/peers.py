"""The `canopen` library on one side of a wire, without threads or a clock."""

import canopen
from canopen import objectdictionary as od

from takt.drivers.canopen.node import Node
from takt.links.base import Frame

MS = 1_000_000
NODE = 5
IDENTITY = (0x55, 0x1234, 7, 99)


class Wire(canopen.Network):
    def __init__(self, carry):
        super().__init__()
        self.carry = carry

    def send_message(self, can_id, data, remote=False):
        self.carry(Frame(can_id, bytes(data), remote=remote))

    def hear(self, frame):
        self.notify(frame.address, bytearray(frame.data), 0.0)


def library_dictionary():
    """Both test nodes have these objects."""
    dictionary = od.ObjectDictionary()

    def variable(index, sub, kind, default=0, access="rw"):
        made = od.ODVariable(f"{index:X}_{sub}", index, sub)
        made.data_type, made.default, made.access_type = kind, default, access
        return made

    def record(index, members):
        made = od.ODRecord(f"{index:X}", index)
        for sub, *rest in members:
            made.add_member(variable(index, sub, *rest))
        dictionary.add_object(made)

    for member in (
        (0x1008, 0, od.VISIBLE_STRING, "A name of three segments", "ro"),
        (0x1017, 0, od.UNSIGNED16),
        (0x2000, 0, od.INTEGER16, -2),
        (0x2001, 0, od.UNSIGNED32),
        (0x2002, 0, od.REAL32, 0.1),
        (0x2003, 0, od.DOMAIN, b"x"),
    ):
        dictionary.add_object(variable(*member))
    record(0x1018, [(sub, od.UNSIGNED32, value, "ro") for sub, value in enumerate(IDENTITY, 1)])
    for index, cob in ((0x1400, 0x200), (0x1800, 0x180)):
        timers = [(3, od.UNSIGNED16), (5, od.UNSIGNED16)] if index == 0x1800 else []
        record(index, [(1, od.UNSIGNED32, cob + NODE), (2, od.UNSIGNED8, 255), *timers])
        record(index + 0x200, [(0, od.UNSIGNED8), *((n, od.UNSIGNED32) for n in range(1, 9))])
    return dictionary


class Master:
    """Our master, with any peer: `deliver` gets its frames, and `replies` go to it."""

    def __init__(self, deliver):
        self.node = Node(NODE, retry_ns=10 * MS)
        self.deliver = deliver
        self.sent, self.replies = [], []
        self.mangle = lambda frame: [frame]
        self.now_ns = 0

    def cycle(self, *sequences):
        self.now_ns += MS
        replies, self.replies = self.replies, []
        for frame in replies:
            for each in self.mangle(frame):
                self.node.receive(each)
        self.node.advance(self.now_ns)
        try:
            for sequence in sequences:
                next(sequence, None)
        finally:
            for frame in self.node.take_outbox():
                self.sent.append(frame)
                self.deliver(frame)

    def run(self, steps):
        result = []

        def sequence():
            result.append((yield from steps))

        running = sequence()
        while not result:
            self.cycle(running)
        return result[0]
