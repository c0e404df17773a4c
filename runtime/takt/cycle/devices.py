"""Carries frames between the links and their drivers."""

from collections.abc import Mapping

from takt.cycle.journal import Journal
from takt.drivers.base import Driver
from takt.drivers.registry import driver_types
from takt.links.base import Link
from takt.model.image import Layout
from takt.model.machine import Machine


class _Bus:
    def __init__(self, name: str, link: Link, drivers: list[Driver]) -> None:
        self.name = name
        self.link = link
        self.drivers = drivers
        self.by_address = {address: driver for driver in drivers for address in driver.addresses}
        self.reported_fault: str | None = None


class Devices:
    def __init__(
        self, machine: Machine, layout: Layout, links: Mapping[str, Link], journal: Journal
    ) -> None:
        self._configs = machine.devices
        self._journal = journal
        self.drivers = {
            name: driver_types()[config.driver](config, config.timing(machine.cycle_ns))
            for name, config in machine.devices.items()
        }
        self._buses = {name: _Bus(name, link, self._on_link(name)) for name, link in links.items()}
        self._unlinked = self._on_link(None)
        self._online_slots = [(layout.online_slots[name], d) for name, d in self.drivers.items()]

    def read(self, image: list[float], now_ns: int) -> None:
        for bus in self._buses.values():
            for frame in bus.link.receive(now_ns):
                if driver := bus.by_address.get(frame.address):
                    driver.receive(frame, now_ns)
            if bus.link.fault != bus.reported_fault:
                self._report(bus)
        for slot, driver in self._online_slots:
            driver.update(now_ns)
            image[slot] = driver.feedback.online

    def write(self, now_ns: int) -> None:
        for driver in self._unlinked:
            driver.transmit(now_ns)
        for bus in self._buses.values():
            if frames := [frame for driver in bus.drivers for frame in driver.transmit(now_ns)]:
                bus.link.send(frames, now_ns)

    def close(self) -> None:
        for bus in self._buses.values():
            bus.link.close()

    def offline(self) -> dict[str, str]:
        return {
            name: self._why_offline(name)
            for name, driver in self.drivers.items()
            if not driver.feedback.online
        }

    def dropped_frames(self) -> dict[str, int]:
        return {name: bus.link.dropped for name, bus in self._buses.items()}

    def _on_link(self, link: str | None) -> list[Driver]:
        return [self.drivers[name] for name, config in self._configs.items() if config.link == link]

    def _why_offline(self, name: str) -> str:
        bus = self._buses.get(self._configs[name].link or "")
        if bus and bus.link.fault:
            return f"is on link {bus.name}, which {bus.link.fault}"
        return self.drivers[name].feedback.fault or "does not answer"

    def _report(self, bus: _Bus) -> None:
        bus.reported_fault = bus.link.fault
        if bus.link.fault:
            self._journal.error(f"link {bus.name} {bus.link.fault}")
        else:
            self._journal.info(f"link {bus.name} works again")
