import contextlib
import errno
from types import SimpleNamespace

import can
import pytest

from takt.links.base import Frame
from takt.links.can_port import CanPort
from takt.links.opening import open_link
from tests.links.toys import Cycle, config

FRAME = Frame(0x141, bytes(range(8)))


@pytest.fixture
def buses(request):
    link_config = config("can", channel=request.node.name)
    link = open_link(link_config, may_block=True)
    with contextlib.closing(link), can.Bus(**link_config.bus_options()) as peer:
        yield Cycle(link), peer


@contextlib.contextmanager
def refusing(peer, error):
    def fail(*_):
        raise error

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(peer), "send", fail)
        yield


def sent(peer):
    return [bytes(message.data) for message in iter(lambda: peer.recv(0), None)]


def test_frames_pass_both_ways_and_only_standard_data_frames_come_in(buses):
    cycle, peer = buses
    cycle.run(1, [FRAME, Frame(0x701, bytes(1), remote=True)])
    message, remote = peer.recv(0), peer.recv(0)
    assert (message.arbitration_id, message.data, message.is_extended_id) == (*FRAME[:2], False)
    assert (remote.arbitration_id, remote.is_remote_frame, remote.dlc) == (0x701, True, 1)
    peer.send(can.Message(arbitration_id=0x241, data=b"a", is_extended_id=True))
    peer.send(can.Message(arbitration_id=0x241, is_remote_frame=True, is_extended_id=False))
    peer.send(can.Message(arbitration_id=0x241, data=b"b", is_extended_id=False))
    assert cycle.run(1) == [Frame(0x241, b"b")]


@pytest.mark.parametrize(
    ("options", "is_heard"),
    [
        ({"interface": "socketcan"}, True),
        ({"interface": "socketcan", "receive_own_messages": True}, False),
        ({"interface": "kvaser"}, False),
    ],
)
def test_a_frame_made_on_this_computer_is_heard_unless_it_may_be_ours(
    monkeypatch, options, is_heard
):
    made_here = iter([can.Message(arbitration_id=5, data=b"a", is_extended_id=False, is_rx=False)])
    bus = SimpleNamespace(recv=lambda _: next(made_here, None))
    monkeypatch.setattr(can, "Bus", lambda **_: bus)
    assert CanPort(options).read(0) == [Frame(5, b"a")] * is_heard


@pytest.mark.parametrize("is_restart", [False, True])
def test_bus_off_is_a_fault_until_a_restart_or_a_later_frame(buses, is_restart):
    cycle, peer = buses
    peer.send(can.Message(arbitration_id=1, is_extended_id=False))
    peer.send(can.Message(arbitration_id=0x40, is_error_frame=True))
    cycle.run(6000)
    assert "bus-off" in cycle.link.fault
    peer.send(can.Message(arbitration_id=0x100, is_extended_id=False, is_error_frame=is_restart))
    assert (len(cycle.run(1)), cycle.link.fault) == (0 if is_restart else 1, None)


@pytest.mark.parametrize(
    "error",
    [
        can.CanOperationError("Failed to transmit", errno.ENOBUFS),
        can.CanOperationError("Transmit buffer full"),
        can.CanTimeoutError(),
    ],
)
def test_a_full_queue_keeps_commands_and_the_newest_setpoint_and_faults_if_it_lasts(buses, error):
    cycle, peer = buses
    with refusing(peer, error):
        cycle.run(250, [Frame(2, b"command")], each=[Frame(1, b"old", topic=0)])
        assert cycle.link.fault is None
        cycle.run(1, [Frame(1, b"new", topic=0)])
        assert "transmit queue that stays full" in cycle.link.fault
    cycle.run(1)
    assert (sent(peer), cycle.link.dropped, cycle.link.fault) == ([b"command", b"new"], 250, None)


def test_a_broken_bus_is_reopened_and_nothing_old_is_sent(buses):
    cycle, peer = buses
    with refusing(peer, can.CanOperationError("Network is down", errno.ENETDOWN)):
        cycle.run(1, [Frame(1, b"old"), Frame(1, b"old")])
    assert (cycle.link.dropped, "Network is down" in cycle.link.fault) == (2, True)
    cycle.run(20)
    cycle.run(5001, [FRAME])
    assert (sent(peer), cycle.link.fault) == ([FRAME.data], None)
