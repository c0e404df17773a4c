"""Named inputs and outputs: between the drivers' channels and the image."""

import math
from collections.abc import Mapping

from takt.drivers.base import Driver
from takt.model.image import Layout
from takt.model.machine import Machine


class Signals:
    def __init__(
        self, machine: Machine, layout: Layout, drivers: Mapping[str, Driver], image: list[float]
    ) -> None:
        self._layout = layout
        self._image = image
        self._inputs = [
            (signal.slot, signal.online_slot or 0, drivers[config.device], config)
            for name, config in machine.inputs.items()
            for signal in [layout.inputs[name]]
        ]
        self._outputs = [
            (layout.outputs[name].signal.slot, drivers[config.device].channels, config)
            for name, config in machine.outputs.items()
        ]
        for source in machine.inputs.values():
            if source.initial is not None and machine.devices[source.device].link is None:
                drivers[source.device].channels[source.channel] = source.to_raw(source.initial)
        self.make_all_safe()
        self.write()

    def read(self) -> None:
        """An input whose device does not answer, or gives NaN, keeps its value and is stale."""
        image = self._image
        for slot, fresh_slot, driver, config in self._inputs:
            raw = driver.channels.get(config.channel, 0.0)
            image[fresh_slot] = fresh = driver.feedback.available and not math.isnan(raw)
            if fresh:
                image[slot] = config.from_raw(raw)

    def write(self) -> None:
        for slot, channels, config in self._outputs:
            channels[config.channel] = config.to_raw(self._image[slot])

    def set(self, name: str, value: object) -> None:
        output = self._layout.output(name)
        self._image[output.signal.slot] = output.accept(value)

    def make_safe(self, name: str) -> None:
        output = self._layout.outputs[name]
        self._image[output.signal.slot] = output.safe

    def make_all_safe(self) -> None:
        for name in self._layout.outputs:
            self.make_safe(name)
