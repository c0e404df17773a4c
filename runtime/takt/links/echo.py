"""Many RS485 adapters hear what they send. Taken for a reply, that would confirm anything."""

from takt.links.base import Dialect

_MISSES_FOR_A_FAULT = 5


class EchoFilter:
    """For an adapter that is said to echo: nothing passes until the echo has been taken out."""

    def __init__(self) -> None:
        self.fault: str | None = None
        self._expected = b""
        self._held = b""
        self._due_ns = 0
        self._misses = 0

    def note_sent(self, request: bytes, dialect: Dialect, due_ns: int) -> None:
        self._expected += request
        self._due_ns = due_ns

    def filter(self, heard: bytes, now_ns: int) -> bytes:
        if not self._expected:
            return heard
        self._held += heard
        before, echo, after = self._held.partition(self._expected)
        if echo:
            self._expected = self._held = b""
            self._misses, self.fault = 0, None
            return before + after
        if now_ns >= self._due_ns:
            # A collision has spoilt it, and what is left of it must not pass for a reply.
            self._expected = self._held = b""
            self._misses += 1
            if self._misses >= _MISSES_FOR_A_FAULT:
                self.fault = "does not hear its own frames; check the wiring, or set echo: false"
        return b""


class EchoAlarm:
    """For an adapter that is said not to: a copy of a request that cannot be its reply is proof."""

    def __init__(self) -> None:
        self.fault: str | None = None
        self._sent: tuple[bytes, Dialect] | None = None
        self._heard = b""

    def note_sent(self, request: bytes, dialect: Dialect, due_ns: int) -> None:
        self._sent = (request, dialect) if dialect.expects_reply(request) else None
        self._heard = b""

    def filter(self, heard: bytes, now_ns: int) -> bytes:
        if heard and self._sent:
            request, dialect = self._sent
            self._heard += heard
            if self._heard.startswith(request):
                self._sent = None
                if not (dialect.find(request) and dialect.answers(request, request)):
                    self.fault = "hears its own frames; set echo: true"
            elif not request.startswith(self._heard):
                self._sent = None
                if request not in self._heard:
                    self.fault = None
        return b"" if self.fault else heard
