from tests.drivers.contract import DriverContract
from tests.drivers.fiveco.machines import machine
from tests.links.wired import WiredBench


class TestUdp(DriverContract):
    link = "udp"
    cycle_ms = 2
    distance = 20.0
    fault = ("enable_low", "low Enable pin")
    parameter = ("current_limit", 1.25)

    def machine(self):
        return machine(self.link, cycle_ms=self.cycle_ms)

    def shaft(self, twin):
        return twin.board.shaft.position

    def has_power(self, twin):
        return twin.board.has_power

    def displace(self, twin):
        twin.board.displace(12352)


class TestTcp(TestUdp):
    link = "tcp"
    fault = ("overtemperature", "overtemperature")


class TestRs485(TestUdp):
    link = "serial"
    cycle_ms = 5
    fault = ("driver_fault", "power stage")


class TestI2c(TestUdp):
    link = "i2c"
    cycle_ms = 5
    fault = ("undervoltage", "undervoltage")


class TestStepper(TestI2c):
    tolerance = 0.064
    fault = ("overvoltage", "overvoltage")

    def machine(self):
        return machine("i2c", model="i2cstepmot", cycle_ms=self.cycle_ms)


class Wired:
    """Over real sockets and pseudo-terminals."""

    def bench(self, machine, stack):
        return stack.enter_context(WiredBench(machine))


class TestWiredUdp(Wired, TestUdp):
    cycle_ms = 4


class TestWiredTcp(Wired, TestTcp):
    cycle_ms = 6


class TestWiredRs485(Wired, TestRs485):
    pass


class TestWiredI2c(Wired, TestI2c):
    cycle_ms = 10
