"""A small protocol and a device for it, so that links are tested apart from any family.

A request is `<` address body `>`, and its reply `[` address BODY `]`.
"""

import re

from takt.links.base import Dialect, Frame
from takt.model.links import link_of_its_type
from takt.simulation.twins.base import Twin

US, MS = 1_000, 1_000_000


def config(kind, **options):
    place = {
        "can": {"interface": "virtual", "channel": "toys"},
        "serial": {"port": "unused", "baudrate": 100_000},  # A byte takes 100 µs.
        "i2c": {"bus": 0},
    }.get(kind, {"host": "127.0.0.1", "port": 1})
    return link_of_its_type({"type": kind, **place, **options})


def request(address, body=b"hello", topic=None):
    return Frame(address, b"<%d%s>" % (address, body), topic)


class Brackets(Dialect):
    reply_time_ns = 5 * MS
    longest_frame = 300

    def __init__(self, address=1, silence_ns=0):
        self.silence_ns = silence_ns
        self._reply = re.compile(rb"\[%d[A-Z]*\]" % address)

    def find(self, stream):
        found = self._reply.search(stream)
        return found and slice(*found.span())

    def expects_reply(self, request):
        return b"!" not in request

    def answers(self, reply, request):
        return reply[1:-1] == request[1:-1].upper()

    def read_length(self, request):
        return len(request) * self.expects_reply(request)


class Toy(Twin):
    def __init__(self, address=1, delay_ns=200 * US):
        self.addresses = {address}
        self.delay_ns = delay_ns
        self.silent = False
        self.heard = []
        """Each part, with its time."""
        self.asked = []
        """Each whole request for it, with the time of its end."""
        self._request = re.compile(rb"<%d[a-z!]*>" % address)
        self._stream, self._outbox = b"", []

    def say(self, data, due_ns, address=0, **options):
        self._outbox.append((due_ns, Frame(address, data, **options)))

    def receive(self, frame, now_ns):
        self.heard.append((now_ns, frame))
        self._stream += frame.data
        while found := self._request.search(self._stream):
            self._stream = self._stream[found.end() :]
            if reply := self._serve(found[0], now_ns):
                self.say(reply, now_ns + self.delay_ns, frame.address)

    def poll(self, now_ns):
        due = [entry for entry in self._outbox if entry[0] <= now_ns]
        self._outbox = [entry for entry in self._outbox if entry[0] > now_ns]
        return due

    def transfer(self, written, read_length, now_ns):
        reply = self._serve(written, now_ns)
        return None if self.silent else reply

    def _serve(self, request, now_ns):
        self.asked.append((now_ns, request))
        return b"" if self.silent or b"!" in request else b"[%s]" % request[1:-1].upper()

    def inject(self, fault, now_ns):
        raise NotImplementedError

    clear_faults = set_channel = inject


class Cycle:
    """Calls a link as the engine does, once a millisecond."""

    def __init__(self, link, *dialects):
        self.link, self.now_ns = link, 0
        for address, dialect in enumerate(dialects, start=1):
            link.attach(address, dialect)

    def run(self, ms, first=(), each=()):
        """Sends `first` in the first cycle and `each` in all. Returns what was received."""
        received = []
        for _ in range(ms):
            received += self.link.receive(self.now_ns)
            self.link.send([*first, *each], self.now_ns)
            first, self.now_ns = (), self.now_ns + MS
        return received

    def data(self, ms, first=(), each=()):
        return [frame.data for frame in self.run(ms, first, each)]
