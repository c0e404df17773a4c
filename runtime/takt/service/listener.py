"""Opens the HTTP port before anything else starts, so that a wrong one is a plain error."""

import ipaddress
import socket

from takt.model.errors import InputError, Problem, describe

DEFAULT_ADDRESS = "127.0.0.1:9470"


def open_listener(address: str, *, beyond_loopback: bool = False) -> socket.socket:
    def refuse(cause: str) -> InputError:
        return InputError(Problem("--listen", None, cause))

    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and len(port) <= 5 and int(port) < 2**16):
        raise refuse(f"expected HOST:PORT, such as {DEFAULT_ADDRESS}, not {describe(address)}")
    try:
        ip = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host.strip("[]"))
    except ValueError:
        raise refuse(f"{describe(host)} is not an IP address") from None
    if not (ip.is_loopback or beyond_loopback):
        raise refuse(
            f"on {ip} the token would cross the network unencrypted; "
            "add --allow-plain-http if that network is trusted"
        )
    try:
        family = socket.AF_INET6 if ip.version == 6 else socket.AF_INET
        return socket.create_server((str(ip), int(port)), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise refuse(f"cannot listen on {address}: {cause}; choose another") from None
