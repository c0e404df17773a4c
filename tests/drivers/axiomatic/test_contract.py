from tests.drivers.axiomatic.machines import ENCODER, machine
from tests.drivers.contract import DriverContract
from tests.links.wired import WiredBench


class TestOpenLoop(DriverContract):
    fault = ("overtemperature", "reports overtemperature")
    parameter = ("pwm_frequency", 20_000)

    def machine(self):
        return machine()

    def shaft(self, twin):
        return twin.motor.position

    def has_power(self, twin):
        return twin.enabled

    def displace(self, twin):
        # As it leaves the factory, this would run the motor at half its output.
        twin.set_channel("input1", 2.5)
        twin.motor.position = twin.inputs.counted = 12_345.0


class TestEncoder(TestOpenLoop):
    fault = ("short_circuit", "short circuit")

    def machine(self):
        inputs = ("input1", "current", "voltage")
        return machine(cycle_ms=5, bitrate=500_000, inputs=inputs, output="voltage", **ENCODER)


class TestOverARealLink(TestOpenLoop):
    def machine(self):
        return machine(cycle_ms=10)

    def bench(self, machine, stack):
        return stack.enter_context(WiredBench(machine))
