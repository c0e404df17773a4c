"""Cuts frames out of bytes that arrive in pieces, with noise between them."""

from collections.abc import Iterable

from takt.links.base import Dialect


class Stream:
    def __init__(self) -> None:
        self.unread = b""

    def extend(self, data: bytes) -> None:
        self.unread += data

    def clear(self) -> None:
        self.unread = b""

    def take(self, dialects: Iterable[Dialect]) -> bytes | None:
        """The first frame in any of these dialects. What lay before it is dropped."""
        if not self.unread:
            return None
        first, longest = None, 0
        for dialect in dialects:
            longest = max(longest, dialect.longest_frame)
            found = dialect.find(self.unread)
            if found and (first is None or found.start < first.start):
                first = found
        if first is None:
            # Older bytes can begin no frame, and searching them again would slow every cycle.
            self.unread = self.unread[max(0, len(self.unread) - longest) :]
            return None
        frame, self.unread = self.unread[first], self.unread[first.stop :]
        return frame
