"""Keeps two Takt processes from using one link at the same time.

A claim is a bound abstract Unix socket. It leaves no file behind, needs no permission, holds
across users, and ends with its process, however that dies.
"""

import contextlib
import errno
import hashlib
import os
import socket
import struct
from collections.abc import Iterator, Mapping

from takt.model.errors import InputError, Problem
from takt.model.links import CanLinkConfig, LinkConfig, SerialLinkConfig

_CREDENTIALS = struct.Struct("iII")


@contextlib.contextmanager
def claim_links(links: Mapping[str, LinkConfig]) -> Iterator[None]:
    """Hold all of these links, or raise InputError and hold none."""
    with contextlib.ExitStack() as held:
        for name, link in links.items():
            if isinstance(link, CanLinkConfig) and link.interface == "virtual":
                continue  # Such a bus exists only inside its process.
            address = _address(link)
            claim = held.enter_context(socket.socket(socket.AF_UNIX))
            try:
                claim.bind(address)
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
                cause = (
                    f"{link.endpoint} is in use by {_holder(address)}; stop that first, "
                    "since two masters would disturb each other"
                )
                raise InputError(Problem(f"link {name}", None, cause)) from None
            claim.listen()
        yield


def _address(link: LinkConfig) -> bytes:
    """The same for all names of one adapter, such as /dev/ttyUSB0 and /dev/serial/by-id/..."""
    place = link.endpoint
    if isinstance(link, SerialLinkConfig):
        place = os.path.realpath(link.port)
    elif isinstance(link, CanLinkConfig) and link.channel.startswith("/"):
        place = os.path.realpath(link.channel.partition("@")[0])  # slcan takes PORT@BAUDRATE.
    return b"\0takt-link-" + hashlib.sha256(os.fsencode(place)).hexdigest()[:32].encode()


def _holder(address: bytes) -> str:
    """The kernel names whoever listens, so the holder need not answer."""
    with socket.socket(socket.AF_UNIX) as probe, contextlib.suppress(OSError):
        probe.setblocking(False)
        probe.connect(address)
        peer = probe.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
        if pid := _CREDENTIALS.unpack(peer)[0]:
            return f"another takt, process {pid}"
    return "another takt"
