"""A machine's devices as twins, each on its link."""

from importlib.metadata import entry_points

from takt.model.errors import InputError, Problem
from takt.model.machine import Machine
from takt.simulation.twins.base import Twin
from takt.simulation.twins.bus import TwinBus


class Bench:
    def __init__(self, machine: Machine) -> None:
        points = {point.name: point for point in entry_points(group="takt.twins")}
        self.twins: dict[str, Twin] = {}
        for name, device in machine.devices.items():
            if device.link is None:
                continue
            if device.driver not in points:
                cause = f"its driver, {device.driver}, comes without a twin"
                raise InputError(Problem(f"device {name}", None, cause))
            self.twins[name] = points[device.driver].load().for_device(device)

        self.buses = {
            link: TwinBus(
                [twin for name, twin in self.twins.items() if machine.devices[name].link == link],
                config.frame_time_s(),
            )
            for link, config in machine.links.items()
        }
        for source in machine.inputs.values():
            if source.initial is not None and source.device in self.twins:
                self.twins[source.device].set_channel(source.channel, source.to_raw(source.initial))
