"""The machine's axes: their place in the image, and the instructions that they take."""

import operator
from collections.abc import Iterator, Mapping

from takt.cycle.journal import Journal
from takt.drivers.base import Driver
from takt.model.drive import Job
from takt.model.errors import RefusedError
from takt.model.image import AXIS_FIELDS, AXIS_STATES, Layout
from takt.model.instructions import Instruction, Subject
from takt.model.limits import Dynamics
from takt.model.machine import Machine
from takt.model.values import Value
from takt.motion.axis import Axis

_FIELDS_OF = operator.attrgetter(*AXIS_FIELDS)
_STATE_INDEX = list(AXIS_FIELDS).index("state")
_STATE_CODES = {state: code for code, state in enumerate(AXIS_STATES)}


class Axes(dict[str, Axis]):
    def __init__(
        self,
        machine: Machine,
        layout: Layout,
        drivers: Mapping[str, Driver],
        image: list[float],
        journal: Journal,
    ) -> None:
        super().__init__()
        self._layout = layout
        self._image = image
        self._journal = journal
        self._slots: dict[str, slice] = {}
        for name, config in machine.axes.items():
            driver, able = drivers[config.device], machine.devices[config.device].capabilities
            self[name] = Axis(config, able, driver.demand, driver.feedback, machine.cycle_ns)
            first = min(signal.slot for signal in layout.axes[name].fields.values())
            self._slots[name] = slice(first, first + len(AXIS_FIELDS))

    def sense(self) -> Iterator[tuple[str, str]]:
        """Read every axis's feedback. Yields each new fault, as the axis's name and the cause."""
        for name, axis in self.items():
            axis.sense()
            if fault := axis.find_fault():
                yield name, fault
            self.publish(name)

    def advance(self, now_ns: int) -> None:
        for name, axis in self.items():
            axis.advance(now_ns)
            self.publish(name)
            while axis.warnings:
                self._journal.warning(f"axis {name} {axis.warnings.pop(0)}")

    def publish(self, name: str) -> None:
        values = list(_FIELDS_OF(self[name]))
        values[_STATE_INDEX] = _STATE_CODES[values[_STATE_INDEX]]
        self._image[self._slots[name]] = values

    def command(self, name: str, instruction: Instruction, arguments: Mapping[str, Value]) -> Job:
        """Carry out an instruction. Its arguments are checked again: the host is not trusted."""
        axis = self[name]
        instruction.check_complete(arguments)
        given = {key: instruction.parameter(key).accept(value) for key, value in arguments.items()}
        self._layout.axes[name].check(instruction.name, given)
        method = getattr(axis, instruction.name, None)
        if method is None or instruction.subject is not Subject.AXIS:
            raise RefusedError("it is not a command")
        # A method of Axis takes the instruction's values in their order. Where it has a ramp,
        # the optional rates come as one Dynamics.
        values: list[object] = [
            given.get(parameter.name)
            for parameter in instruction.parameters
            if parameter.name != "wait"
            and (
                parameter.required
                or not (instruction.has_ramp and parameter.name in Dynamics._fields)
            )
        ]
        if instruction.has_ramp:
            values.append(axis.limits.dynamics_for(given))
        job: Job = method(*values)
        self.publish(name)
        return job
