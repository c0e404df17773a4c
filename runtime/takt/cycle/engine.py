"""One scan of the machine. The same engine runs in real and in virtual time."""

import struct
from collections.abc import Mapping

from takt.cycle.axes import Axes
from takt.cycle.commands import Commands
from takt.cycle.devices import Devices
from takt.cycle.host_port import HostPort
from takt.cycle.interlocks import Interlocks
from takt.cycle.journal import Journal
from takt.cycle.runs import Runs
from takt.cycle.signals import Signals
from takt.ipc.breadcrumb import Breadcrumb
from takt.ipc.channel import Channel
from takt.links.base import Link
from takt.model.layout import lay_out
from takt.model.machine import Machine
from takt.model.messages import Operate, Status


class Engine:
    def __init__(self, machine: Machine, links: Mapping[str, Link]) -> None:
        self.machine = machine
        self.layout = layout = lay_out(machine)
        self.image = image = [0.0] * layout.size
        self.journal = journal = Journal()
        self.devices = Devices(machine, layout, links, journal)
        self.signals = Signals(machine, layout, self.devices.drivers, image)
        self.axes = Axes(machine, layout, self.devices.drivers, image, journal)
        self.interlocks = Interlocks(machine, layout, self.axes, image, journal)
        self.commands = Commands(machine, self.axes, self.devices, self.interlocks)
        self.runs = Runs(self.axes, self.signals, self.commands, journal)
        self._packer = struct.Struct(f"{layout.size}d")

    def attach_host(self, channel: Channel, breadcrumb: Breadcrumb) -> None:
        timeout_ns = self.machine.program_timeout_ns
        self.runs.host = HostPort(channel, breadcrumb, self.machine.cycle_ns, timeout_ns)

    def scan(self, now_ns: int) -> None:
        self.read(now_ns)
        self.act(now_ns)

    def read(self, now_ns: int) -> None:
        """A scan's first half. Operators' commands go between the halves, on a fresh image."""
        self.journal.now_ns = now_ns
        self.devices.read(self.image, now_ns)
        self.signals.read()
        for name, fault in self.axes.sense():
            self._fail_axis(name, fault)

    def act(self, now_ns: int) -> None:
        self.runs.take_orders()
        for axes, cause in self.interlocks.supervise():
            self.runs.fail_owners(axes, cause)
        self.axes.advance(now_ns)
        self.signals.write()
        self.devices.write(now_ns)
        if self.runs.report_jobs() and self.runs.host:
            self.runs.host.offer(now_ns, self.packed_image())

    def operate(self, command: Operate) -> str | None:
        """Carry out an operator's command. Returns what of it was refused, if anything."""
        self.journal.info(f"operator: {command}")
        refusals = []
        if command is Operate.STOP:
            self.runs.stop_all("stopped by an operator")
            for axis in self.axes.values():
                axis.quick_stop()
        elif command is Operate.RESET:
            refusals = self.interlocks.reset()
            for driver in self.devices.drivers.values():
                if driver.feedback.problem:  # A device without an axis has nobody else to ask.
                    driver.demand.reset = driver.demand.retry_setup = True
            for axis in self.axes.values():
                if not axis.has_job:
                    axis.reset()
        else:
            refusals = self.interlocks.resume()
        for refusal in refusals:
            self.journal.warning(refusal)
        return "; ".join(refusals) or None

    def shut_down(self) -> None:
        """End the programs, set the safe outputs, and begin to ramp down and disable."""
        self.runs.stop_all("stopped, because Takt is shutting down")
        self.signals.make_all_safe()
        for axis in self.axes.values():
            axis.quick_stop(then_disable=True)

    @property
    def at_rest(self) -> bool:
        return all(axis.at_rest for axis in self.axes.values())

    @property
    def is_off(self) -> bool:
        busy = any(axis.powered or axis.moving for axis in self.axes.values())
        return not busy and self.devices.all_confirmed

    def packed_image(self) -> bytes:
        return self._packer.pack(*self.image)

    def status(self) -> Status:
        return Status(
            image=self.packed_image(),
            runs=self.runs.status(),
            axis_faults={name: axis.fault for name, axis in self.axes.items() if axis.fault},
            interlocks=self.interlocks.status(),
            offline=self.devices.offline(),
            dropped_frames=self.devices.dropped_frames(),
            host_ready=self.runs.host is not None and self.runs.host.ready,
            hosts_lost=self.runs.hosts_lost,
            at_rest=self.at_rest,
        )

    def _fail_axis(self, name: str, fault: str) -> None:
        axis, text = self.axes[name], f"axis {name} faulted: {fault}"
        self.journal.error(text)
        # A program hears of the fault through the command that fails. With none, it would not.
        if not axis.has_job:
            self.runs.fail_owners([name], text)
        axis.fail(fault)
