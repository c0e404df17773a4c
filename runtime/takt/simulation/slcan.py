"""A serial-line CAN adapter on a pseudo-terminal, as python-can's `slcan` interface expects."""

import contextlib
import os
import re
import tty

from takt.links.base import Frame, Link

_STANDARD_FRAME = re.compile(rb"t([0-9A-Fa-f]{3})[0-8]((?:[0-9A-Fa-f]{2}){0,8})")
_LONGEST_LINE = 64


class SlcanAdapter:
    def __init__(self, bus: Link) -> None:
        self._bus = bus
        # The terminal's end stays open here too, so that clients can come and go.
        self._controller, self._terminal = os.openpty()
        tty.setraw(self._terminal)
        os.set_blocking(self._controller, False)
        self.port = os.ttyname(self._terminal)
        self._partial = b""

    def fileno(self) -> int:
        return self._controller

    def exchange(self, now_ns: int) -> None:
        with contextlib.suppress(BlockingIOError):
            *lines, partial = (self._partial + os.read(self._controller, 4096)).split(b"\r")
            self._partial = partial[-_LONGEST_LINE:]
            # The other commands open and close the channel and set its bit rate.
            matches = filter(None, map(_STANDARD_FRAME.fullmatch, lines))
            frames = [
                Frame(int(match[1], 16), bytes.fromhex(match[2].decode())) for match in matches
            ]
            self._bus.send(frames, now_ns)
        for address, data, *_ in self._bus.receive(now_ns):
            with contextlib.suppress(BlockingIOError):  # Nobody reads, and the buffer is full.
                os.write(
                    self._controller, f"t{address:03X}{len(data)}{data.hex().upper()}\r".encode()
                )

    def close(self) -> None:
        os.close(self._controller)
        os.close(self._terminal)
