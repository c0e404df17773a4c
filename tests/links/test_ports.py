"""Sockets and device files that are absent, break and come back."""

import contextlib
import ctypes
import errno
import os
import select
import socket

import pytest
import smbus2

from takt.links.base import Frame
from takt.links.i2c import I2cLink
from takt.links.i2c_port import KernelI2cPort
from takt.links.opening import open_link
from takt.links.queued import FrameLink
from tests.links.toys import Brackets, Cycle, config, request
from tests.support import eventually


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


def opened(stack, kind, **options):
    link = stack.enter_context(contextlib.closing(open_link(config(kind, **options))))
    return Cycle(link, Brackets())


def bound(stack, kind=socket.SOCK_STREAM):
    sock = stack.enter_context(socket.socket(type=kind))
    sock.settimeout(30)
    sock.bind(("127.0.0.1", 0))
    return sock


def accept(stack, listener):
    peer = stack.enter_context(listener.accept()[0])
    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    peer.settimeout(30)
    return peer


def test_a_closed_udp_port_is_one_fault_until_the_device_answers(stack):
    device, stranger = bound(stack, socket.SOCK_DGRAM), bound(stack, socket.SOCK_DGRAM)
    device.connect(stranger.getsockname())  # To all others, its port is now closed.
    cycle = opened(stack, "udp", port=device.getsockname()[1])
    cycle.run(2, [request(1)])
    for _ in range(1000):
        cycle.run(1, [request(1)])
        assert "Connection refused" in cycle.link.fault
    eventually(lambda: cycle.run(100) or cycle.link.port.is_open)
    here = cycle.link.port._socket.getsockname()
    device.connect(here)
    stranger.sendto(b"[1STRANGER]", here)
    device.send(b"[1DEVICE]")
    assert (cycle.run(1), cycle.link.fault) == ([Frame(1, b"[1DEVICE]")], None)


def test_tcp_connects_when_it_can_and_carries_nothing_over_from_before(stack):
    listener = bound(stack)
    cycle = opened(stack, "tcp", port=listener.getsockname()[1])
    assert not cycle.link.ready
    cycle.run(100, [request(1, b"old")])
    assert (cycle.link.ready, cycle.link.dropped) == (True, 1)
    assert cycle.link.fault.startswith("cannot be opened: 127.0.0.1 port")

    listener.listen()
    cycle.run(500)
    peer = accept(stack, listener)
    cycle.run(1, [request(1, b"new")])
    assert (peer.recv(99), cycle.link.fault) == (b"<1new>", None)
    for piece, frames in [(b"[1A][1B]??[1", [b"[1A]", b"[1B]"]), (b"C][1CUT", [b"[1C]"])]:
        peer.send(piece)
        assert cycle.data(1) == frames

    peer.close()
    cycle.run(1)
    assert "closed the connection" in cycle.link.fault
    cycle.run(500)
    accept(stack, listener).send(b"][1D]")
    assert (cycle.data(1), cycle.link.fault) == ([b"[1D]"], None)


def test_a_tcp_connection_that_is_never_answered_times_out(stack):
    listener = bound(stack)
    listener.listen(0)
    stack.enter_context(socket.create_connection(listener.getsockname()))  # It fills the queue.
    cycle = opened(stack, "tcp", port=listener.getsockname()[1])
    cycle.run(1000, each=[request(1, topic=0)])
    assert (cycle.link.ready, cycle.link.fault) == (False, None)
    cycle.run(1)
    assert (cycle.link.ready, "timed out" in cycle.link.fault) == (True, True)


def test_a_tcp_peer_that_does_not_read_is_a_fault_and_stalls_nothing(stack):
    listener = bound(stack)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
    listener.listen()
    cycle = opened(stack, "tcp", port=listener.getsockname()[1])
    cycle.run(400, each=[request(1, b"a" * 100, topic=0)])
    assert cycle.link.fault is not None
    assert cycle.link.dropped > 300


class Adapter:
    """A pseudo-terminal that can be plugged in under a name."""

    def __init__(self, path):
        self.path = path
        self.fd, terminal = os.openpty()
        path.symlink_to(os.ttyname(terminal))
        os.close(terminal)

    def unplug(self):
        self.path.unlink()
        os.close(self.fd)


def test_a_serial_adapter_may_be_absent_and_unplugged(stack, tmp_path):
    path = tmp_path / "adapter"
    cycle = opened(stack, "serial", port=str(path))
    for _ in range(2):
        cycle.run(100, [request(1, b"old")])
        assert cycle.link.fault == f"cannot be opened: {path}: No such file or directory"
        adapter = Adapter(path)
        cycle.run(500)
        cycle.run(1, [request(1)])
        assert (os.read(adapter.fd, 99), cycle.link.fault) == (b"<1hello>", None)
        os.write(adapter.fd, b"\xff[1HELLO]")
        assert cycle.data(1) == [b"[1HELLO]"]
        adapter.unplug()
        cycle.run(1)
        assert cycle.link.fault.startswith(f"failed: {path}: ")
    assert cycle.link.dropped == 2


def test_a_serial_port_that_cannot_be_used_says_why(stack, tmp_path):
    (tmp_path / "file").touch()
    assert "not a serial port" in opened(stack, "serial", port=str(tmp_path / "file")).link.fault
    stack.callback(Adapter(path := tmp_path / "adapter").unplug)
    first, second = (opened(stack, "serial", port=str(path)) for _ in range(2))
    assert "another program" in second.link.fault
    first.link.close()
    second.run(21)
    assert second.link.fault is None


def test_a_frame_that_the_system_takes_in_parts_arrives_whole(stack, tmp_path):
    stack.callback((adapter := Adapter(tmp_path / "adapter")).unplug)
    port = opened(stack, "serial", port=str(adapter.path)).link.port
    frame, taken, arrived = bytes(range(251)) * 4, 0, b""
    while port.write(frame, 0):
        taken += 1
    while len(arrived) < taken * len(frame):
        port.read(0)
        assert select.select([adapter.fd], [], [], 30)[0]
        arrived += os.read(adapter.fd, 4096)
    assert arrived == frame * taken


@pytest.fixture
def kernel(monkeypatch, tmp_path):
    """Stands in for the ioctls of linux/i2c-dev.h, beneath the real smbus2."""

    class Kernel:
        def __init__(self):
            self.path, self.error, self.transactions = tmp_path / "i2c", None, []

        def ioctl(self, fd, command, argument):
            if command != 0x0707:  # I2C_RDWR
                return
            if self.error:
                raise OSError(self.error, os.strerror(self.error))
            messages = argument.msgs[: argument.nmsgs]
            for message in messages:
                if message.flags & 1:  # I2C_M_RD
                    ctypes.memset(message.buf, ord("r"), message.len)
            self.transactions.append([(m.addr, m.flags, bytes(m)) for m in messages])

    kernel = Kernel()
    monkeypatch.setattr(smbus2.smbus2, "ioctl", kernel.ioctl)
    with contextlib.closing(I2cLink(FrameLink(KernelI2cPort(str(kernel.path))))) as link:
        kernel.cycle = Cycle(link, Brackets())
        yield kernel


def test_an_i2c_read_follows_its_write_in_one_transaction(kernel):
    kernel.cycle.run(1)
    assert "No such file" in kernel.cycle.link.fault
    kernel.path.touch()
    kernel.cycle.run(20)
    assert kernel.cycle.data(3, [request(1, b""), request(1, b"!")]) == [b"rrr", b""]
    assert kernel.transactions == [[(1, 0, b"<1>"), (1, 1, b"rrr")], [(1, 0, b"<1!>")]]


@pytest.mark.parametrize(("code", "is_fault"), [(errno.EREMOTEIO, False), (errno.ETIMEDOUT, True)])
def test_a_nack_is_the_devices_silence_but_a_stuck_bus_is_a_fault(kernel, code, is_fault):
    kernel.path.touch()
    kernel.error = code
    assert kernel.cycle.run(2, [request(1)]) == []
    assert (kernel.cycle.link.fault is not None) == is_fault
    kernel.error = None
    kernel.cycle.run(20)
    assert (len(kernel.cycle.run(2, [request(1)])), kernel.cycle.link.fault) == (1, None)
