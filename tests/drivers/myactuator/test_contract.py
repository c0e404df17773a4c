from tests.drivers.contract import DriverContract
from tests.drivers.myactuator.motors import motor_machine
from tests.links.wired import WiredBench


class MotorContract(DriverContract):
    fault = ("overtemperature", "motor overtemperature")
    parameter = ("speed_kp", 0.035)
    link = ""

    def machine(self):
        return motor_machine(self.link)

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
    def bench(self, machine, stack):
        return stack.enter_context(WiredBench(machine))


class TestCanOverASocket(Wired, TestCan):
    pass


class TestRs485OverAPty(Wired, TestRs485):
    pass
