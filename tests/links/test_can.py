import contextlib
import errno
import signal
import time

import can
import pytest

from takt.links.base import Frame, Link
from takt.links.bridge import BridgedCanBus
from takt.links.can_bus import CanBus
from takt.simulation.slcan import SlcanAdapter
from tests.support import eventually

FRAME = Frame(0x141, bytes(range(8)))


@pytest.fixture
def buses(request):
    options = {"interface": "virtual", "channel": request.node.name}
    with contextlib.closing(CanBus(options)) as link, can.Bus(**options) as peer:
        link.open(0)
        yield link, peer


def test_frames_pass_both_ways_and_only_standard_data_frames_come_in(buses):
    link, peer = buses
    link.send([FRAME], 0)
    message = peer.recv(0)
    assert (message.arbitration_id, message.data, message.is_extended_id) == (*FRAME[:2], False)
    peer.send(can.Message(arbitration_id=0x241, data=b"a", is_extended_id=True))
    peer.send(can.Message(arbitration_id=0x241, is_remote_frame=True, is_extended_id=False))
    peer.send(can.Message(arbitration_id=0x241, data=b"b", is_extended_id=False))
    assert link.receive(0) == [Frame(0x241, b"b")]


def test_bus_off_is_a_fault_until_a_frame_arrives(buses):
    link, peer = buses
    peer.send(can.Message(arbitration_id=0x40, is_error_frame=True))
    assert (link.receive(0), "bus-off" in link.fault) == ([], True)
    peer.send(can.Message(arbitration_id=1, is_extended_id=False))
    assert (len(link.receive(0)), link.fault) == (1, None)


@pytest.mark.parametrize(("code", "broken"), [(errno.ENOBUFS, False), (errno.ENETDOWN, True)])
def test_a_failed_send_is_counted_and_a_broken_bus_reopened(buses, monkeypatch, code, broken):
    link, peer = buses

    def fail(*_):
        raise can.CanOperationError("cannot send", code)

    with monkeypatch.context() as patch:
        patch.setattr(type(peer), "send", fail)
        link.send([FRAME, FRAME], 0)
    assert (link.dropped, link.fault is not None) == (2, broken)
    link.receive(1_000_000_000)
    link.send([FRAME], 1_000_000_000)
    assert (link.fault, peer.recv(0).arbitration_id) == (None, 0x141)


class Echo(Link):
    def __init__(self):
        self.frames = []

    def send(self, frames, now_ns):
        self.frames += frames

    def receive(self, now_ns):
        frames, self.frames = self.frames, []
        return frames

    def close(self):
        self.frames.clear()


@pytest.fixture
def bridged(tmp_path):
    """A bridge to an slcan adapter that is plugged in when `port` is made."""
    port = tmp_path / "adapter"
    link = BridgedCanBus({"interface": "slcan", "channel": str(port), "sleep_after_open": 0})
    with contextlib.closing(link), contextlib.closing(SlcanAdapter(Echo())) as adapter:
        yield link, adapter, port


def round_trip(link, adapter):
    link.send([FRAME], time.monotonic_ns())
    adapter.exchange(0)
    return link.receive(0)


def test_an_adapter_that_is_absent_at_first_is_a_fault_and_then_works(bridged):
    link, adapter, port = bridged
    eventually(lambda: link.receive(0) or link.fault)
    assert "cannot be opened" in link.fault
    port.symlink_to(adapter.port)
    assert eventually(lambda: round_trip(link, adapter))[0] == FRAME
    assert link.fault is None


def test_a_stuck_helper_blocks_nothing_and_old_frames_are_not_sent_late(bridged):
    link, adapter, port = bridged
    port.symlink_to(adapter.port)
    eventually(lambda: round_trip(link, adapter))
    link.helper.process.send_signal(signal.SIGSTOP)
    before = link.dropped
    for _ in range(10_000):
        link.send([Frame(0x142, b"old")], time.monotonic_ns() - 10**9)
    link.helper.process.send_signal(signal.SIGCONT)

    received = []
    eventually(
        lambda: received.extend(round_trip(link, adapter)) or link.dropped >= before + 10_000
    )
    received += eventually(lambda: round_trip(link, adapter))
    assert set(received) == {FRAME}


def test_a_dead_helper_is_a_fault(bridged):
    link, _, _ = bridged
    link.helper.process.kill()
    eventually(lambda: link.receive(0) or "helper" in (link.fault or ""))
    link.send([FRAME], 0)
    assert link.dropped == 1
