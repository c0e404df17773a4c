"""Finds 6168 modules by reading.

A Cdios command travels on a node's first receive PDO, where any other CANopen device would take it
for an order. So a node is asked for its modules only after it has given a Cdios name.
"""

from collections.abc import Iterator
from functools import partial

from takt.drivers.base import Ask, Found
from takt.drivers.canopen import sdo
from takt.drivers.canopen.errors import CanopenError
from takt.drivers.canopen.protocol import NODE_IDS, Cob, Entry, Type
from takt.drivers.cdios import protocol
from takt.drivers.cdios.protocol import READ, Code
from takt.drivers.conversation import Conversation
from takt.links.base import Frame

_DEVICE_NAME = Entry(0x1008, 0, Type.TEXT)
_READY_AND_ERROR_INPUTS = protocol.SETTINGS["check_ready_input"].selector


def find_modules(ask: Ask) -> Iterator[Found]:
    for node_id in NODE_IDS:
        name = _read_name(ask, node_id)
        if "cdios" not in name.lower():
            continue
        replies = {module: _ask_module(ask, node_id, module) for module in protocol.MODULES}
        if not any(replies.values()):
            note = "its modules answer only after an NMT start, which a scan does not send"
            yield Found({"id": node_id}, f"{name}; {note}")
        for module, reply in replies.items():
            if reply and not protocol.is_error(reply):
                yield Found({"id": node_id, "module": module}, f"6168 motor controller on {name}")


def _answers_sdo(reply: Frame, asked: Frame) -> bool:
    is_its_reply = reply.address - Cob.SDO_REPLY == asked.address - Cob.SDO_REQUEST
    return is_its_reply and sdo.answers(reply.data, asked.data)


def _read_name(ask: Ask, node_id: int) -> str:
    talk = Conversation(_answers_sdo, retry_ns=1)
    reading = sdo.SdoClient(node_id, talk).read(_DEVICE_NAME)
    try:
        while True:
            next(reading)
            for request in talk.take_outbox():
                if (reply := ask(request, partial(_answers_sdo, asked=request))) is None:
                    return ""
                talk.hear(reply)
    except StopIteration as done:
        return str(done.value).strip()
    except CanopenError:
        return ""


def _ask_module(ask: Ask, node_id: int, module: int) -> bytes | None:
    """For the settings of an external amplifier. Reading the status would clear one of its bits."""
    question = protocol.Messages(module).read(Code.CONFIGURATION, READ | _READY_AND_ERROR_INPUTS)

    def fits(frame: Frame) -> bool:
        data = frame.data
        is_its = frame.address == Cob.TPDO1 + node_id and len(data) == protocol.FRAME_LENGTH
        return is_its and data[1] == module and protocol.answers(data, question)

    reply = ask(Frame(Cob.RPDO1 + node_id, question), fits)
    return reply.data if reply else None
