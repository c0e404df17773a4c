"""Finds the motors on a link by reading their versions and models."""

from collections.abc import Iterator

from takt.drivers.base import Ask, Found
from takt.drivers.myactuator import protocol
from takt.drivers.myactuator.protocol import Command, request
from takt.drivers.myactuator.wire import WIRES, Wire
from takt.links.base import Frame
from takt.model.links import LinkConfig


def find_motors(link: LinkConfig, ask: Ask) -> Iterator[Found]:
    if link.type not in WIRES:
        return
    question = request(Command.READ_VERSION)
    for motor_id in protocol.IDS:
        wire = WIRES[link.type](motor_id)
        version = _read(ask, wire, question)
        if version == question:
            # A motor whose watchdog has expired echoes once. An adapter that echoes does it again.
            version = _read(ask, wire, question)
        if version and version != question:
            parts = (_read(ask, wire, protocol.read_model(part)) for part in protocol.MODEL_PARTS)
            model = protocol.parse_model(part or bytes(8) for part in parts) or "motor"
            words = f"MYACTUATOR {model}, firmware of {protocol.parse_version(version)}"
            yield Found({"id": motor_id}, words)


def _read(ask: Ask, wire: Wire, question: bytes) -> bytes | None:
    def fits(frame: Frame) -> bool:
        return protocol.answers(wire.unwrap(frame) or b"", question)

    reply = ask(wire.wrap(question), fits, wire.dialect)
    return wire.unwrap(reply) if reply else None
