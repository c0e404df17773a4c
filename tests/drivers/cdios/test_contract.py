from takt.simulation.twins.bench import Bench
from tests.drivers.cdios.machines import machine
from tests.drivers.contract import DriverContract
from tests.links.wired import WiredBench


class TestCan(DriverContract):
    distance = 30.0
    fault = ("amplifier_error", "amplifier that is in error")
    parameter = ("gain", 48)

    def machine(self):
        return machine()

    def shaft(self, twin):
        return twin.shaft.position

    def has_power(self, twin):
        return twin.motor.enabled

    def displace(self, twin):
        twin.shaft.position = 12345.0


class TestCanWithoutConfirmations(TestCan):
    def machine(self):
        return machine(cycle_ms=10)

    def bench(self, machine, stack):
        bench = Bench(machine)
        bench.twins["d"].inject("no_confirmations", 0)
        return bench


class TestCanOverAPseudoTerminal(TestCan):
    def machine(self):
        return machine(cycle_ms=10)

    def bench(self, machine, stack):
        return stack.enter_context(WiredBench(machine))
