from tests.drivers.contract import DriverContract
from tests.drivers.myactuator.motors import motor_machine
from tests.links.wired import WiredBench


class MotorContract(DriverContract):
    fault = ("overtemperature", "motor overtemperature")
    parameter = ("speed_kp", 0.035)
    link = ""
    cycle_ms = 2

    def machine(self):
        return motor_machine(self.link) | {"cycle_ms": self.cycle_ms}

    def shaft(self, twin):
        return twin.servo.position

    def has_power(self, twin):
        return twin.servo.powered

    def displace(self, twin):
        twin.servo.position = 123.45


class TestCan(MotorContract):
    link = "can"


class TestRs485(MotorContract):
    link = "rs485"


class Wired:
    cycle_ms = 4

    def bench(self, machine, stack):
        return stack.enter_context(WiredBench(machine))


class TestCanOverASocket(Wired, TestCan):
    pass


class TestRs485OverAPty(Wired, TestRs485):
    pass
