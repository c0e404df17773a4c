"""The one door through which commands reach axes and devices, past interlocks and states."""

from collections.abc import Mapping

from takt.cycle.axes import Axes
from takt.cycle.devices import Devices
from takt.cycle.interlocks import Interlocks
from takt.model.catalog import Access, Movement, Verb
from takt.model.drive import Job
from takt.model.errors import RefusedError
from takt.model.instructions import INSTRUCTIONS
from takt.model.machine import Machine
from takt.model.messages import AxisCommand, DeviceRequest
from takt.model.values import Value


class Commands:
    def __init__(
        self, machine: Machine, axes: Axes, devices: Devices, interlocks: Interlocks
    ) -> None:
        self._machine = machine
        self._axes = axes
        self._devices = devices
        self._interlocks = interlocks
        self._axis_on = {config.device: name for name, config in machine.axes.items()}

    def axes_of(self, order: AxisCommand | DeviceRequest) -> list[str]:
        """The axes that a program must own to give an order. Anyone may read."""
        if isinstance(order, AxisCommand):
            return [order.axis]
        changes_axis = order.verb != Verb.READ and order.device in self._axis_on
        return [self._axis_on[order.device]] if changes_axis else []

    def carry_out(self, order: AxisCommand | DeviceRequest) -> Job:
        if isinstance(order, AxisCommand):
            return self.command(order.axis, order.instruction, order.arguments)
        return self.request(order.device, Verb(order.verb), order.name, order.arguments)

    def command(self, axis: str, name: str, arguments: Mapping[str, Value]) -> Job:
        instruction = INSTRUCTIONS[name]
        homing_moves = name == "home" and self._machine.axes[axis].homing.method != "none"
        if instruction.starts_motion or homing_moves or name == "enable":
            self._permit(axis, enabling=name == "enable")
        return self._axes.command(axis, instruction, arguments)

    def request(
        self,
        device: str,
        verb: Verb,
        name: str,
        given: Mapping[str, object],
        *,
        maintenance: bool = False,
    ) -> Job:
        desk = self._devices.desks[device]
        access = desk.catalog.access(verb, name, maintenance=maintenance)
        arguments = desk.catalog.accept(verb, name, given)
        self._machine.devices[device].check_request(verb, name, arguments)
        if verb is Verb.CALL and (movement := desk.catalog.commands[name].movement):
            return self._move(device, name, arguments, movement)
        if device in self._axis_on and access is not Access.ALWAYS:
            axis = self._axes[self._axis_on[device]]
            if axis.moving or (axis.powered and access is not Access.AT_REST):
                needed = Access.AT_REST if access is Access.AT_REST else Access.DISABLED
                raise RefusedError(f"that is possible only {needed}")
        return desk.submit(verb, name, arguments)

    def _move(self, device: str, name: str, arguments: dict[str, Value], how: Movement) -> Job:
        if (axis := self._axis_on.get(device)) is None:
            raise RefusedError("it moves the drive, so the machine file must give it an axis")
        self._permit(axis, enabling=False)
        position = self._devices.drivers[device].feedback.position
        reach = self._machine.devices[device].reach(name, arguments, position)
        job = self._axes[axis].call(name, arguments, how, reach)
        self._axes.publish(axis)
        return job

    def _permit(self, axis: str, *, enabling: bool) -> None:
        self._interlocks.permit(axis, enabling=enabling)
        device = self._machine.axes[axis].device
        if request := self._devices.desks[device].blocker(enabling=enabling):
            raise RefusedError(f"{device} is still busy with {request}; wait for that first")
