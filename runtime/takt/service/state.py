"""What the service knows of the machine: the cycle's latest snapshot."""

import time
from array import array
from typing import Any

from takt.model.image import Image
from takt.model.layout import lay_out
from takt.model.machine import Machine
from takt.model.messages import Snapshot

_STALE_S = 0.5
"""Snapshots come every 20 ms, or every cycle if that is longer."""


class MachineState:
    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self.layout = lay_out(machine)
        self.snapshot: Snapshot | None = None
        self.image: Image = ()
        self._updated_s = 0.0

    def update(self, snapshot: Snapshot) -> None:
        self.snapshot, self.image = snapshot, array("d", snapshot.status.image)
        self._updated_s = time.monotonic()

    @property
    def cycles_advance(self) -> bool:
        return self.snapshot is not None and time.monotonic() - self._updated_s < _STALE_S

    def as_json(self) -> dict[str, Any]:
        """Call only once there is a snapshot. A stale input is null."""
        assert self.snapshot is not None
        status, layout, image = self.snapshot.status, self.layout, self.image
        return {
            "machine": self.machine.name,
            "cycles": self.snapshot.cycles,
            "overruns": self.snapshot.overruns,
            "axes": {
                name: {field: signal.read(image) for field, signal in axis.fields.items()}
                | {"unit": axis.limits.unit, "fault": status.axis_faults.get(name)}
                for name, axis in layout.axes.items()
            },
            "inputs": {
                name: None if signal.is_stale(image) else signal.read(image)
                for name, signal in layout.inputs.items()
            },
            "outputs": {name: each.signal.read(image) for name, each in layout.outputs.items()},
            "interlocks": {name: each._asdict() for name, each in status.interlocks.items()},
            "devices": {
                name: {"online": name not in status.offline, "cause": status.offline.get(name)}
                for name in self.machine.devices
            },
            "programs": [run._asdict() for run in status.runs],
        }
