"""The cycle process and the program host, as the service runs them."""

import socket
import time

from takt.cycle.process import Setup
from takt.ipc.channel import Channel
from takt.ipc.child import Child
from takt.model.machine import Machine
from takt.model.values import Value
from takt.scripting.launch import HostProcess

_HOST_RESTART_PAUSE_S = 1.0
"""Between two starts, so that a host which cannot start does not keep a core busy."""
_CYCLE_EXIT_S = 2.0


def shutdown_patience_s(machine: Machine) -> float:
    """The longest that a cycle needs to leave: a ramp, then power off, which may park a rotor."""
    ramps_s = [
        axis.limits.velocity / (axis.stop_deceleration or axis.limits.acceleration)
        for axis in machine.axes.values()
    ]
    power_s = [device.capabilities.power_up_s for device in machine.devices.values()]
    return max(ramps_s, default=0.0) + max(power_s, default=0.0) + _CYCLE_EXIT_S


class Children:
    def __init__(
        self, machine: Machine, retained: dict[str, Value], cycle_lock: int, *, twins: bool
    ) -> None:
        self._machine = machine
        self._handover, theirs = socket.socketpair(type=socket.SOCK_DGRAM)
        module = "takt.simulation.twin_cycle" if twins else "takt.cycle.process"
        with theirs:
            setup = Setup(machine, theirs.fileno(), retained)
            self.cycle = Child(module, tuple(setup), [theirs.fileno(), cycle_lock])
        self.channel = Channel(self.cycle.socket)
        self._host: HostProcess | None = None
        self._hosts_started = 0
        self._host_started_s = 0.0
        self._start_host()

    def replace_lost_host(self, hosts_lost: int) -> None:
        """The cycle is the judge of whether a host is lost. It only hangs up; the kill is here."""
        if hosts_lost < self._hosts_started:
            return
        self._end_host()
        if time.monotonic() - self._host_started_s >= _HOST_RESTART_PAUSE_S:
            self._start_host()

    def end(self) -> None:
        """Hanging up tells a cycle that still runs to ramp down and power off."""
        self.cycle.end(shutdown_patience_s(self._machine))
        self._end_host()
        self._handover.close()

    def _start_host(self) -> None:
        self._host = host = HostProcess(self._machine)
        self._hosts_started += 1
        self._host_started_s = time.monotonic()
        with host.socket:
            socket.send_fds(self._handover, [b"h"], [host.socket.fileno(), host.breadcrumb_fd])

    def _end_host(self) -> None:
        if self._host:
            self._host.end()
            self._host = None
