from tests.drivers.admotek.machines import machine
from tests.drivers.contract import DriverContract
from tests.links.wired import WiredBench


class Contract(DriverContract):
    fault = ("overtemperature", "actuator overtemperature")
    parameter = ("calibration_range", 12.5)
    protocol = ""
    cycle_ms = 4

    def machine(self):
        data = machine(self.protocol, cycle_ms=self.cycle_ms)
        data["axes"]["x"]["limits"] = {"velocity": 25, "acceleration": 500}
        data["devices"]["d"]["macros"] = {
            "out_and_back": [
                {"ramp": {"velocity": 20, "duration": 0.25}},
                {"park": {"acceleration": 120}},
            ]
        }
        return data

    def shaft(self, twin):
        return twin.board.actuator.position

    def has_power(self, twin):
        return twin.board.busy

    def displace(self, twin):
        """The rotor can rest only at home. Finding the index moves it, and has its own test."""
        twin.board.has_index, twin.board.error = True, 0


class TestCanopen(Contract):
    protocol = "canopen"


class TestModbus(Contract):
    protocol = "modbus"


class TestAdmors(Contract):
    protocol = "admors"
    parameter = ("step_pulses", True)

    def start_moving(self, rig):
        return rig.request("call", "run_macro", name="out_and_back")


class Wired:
    cycle_ms = 10

    def bench(self, machine, stack):
        return stack.enter_context(WiredBench(machine))


class TestCanopenOverARealLink(Wired, TestCanopen):
    pass


class TestModbusOverARealLink(Wired, TestModbus):
    pass


class TestAdmorsOverARealLink(Wired, TestAdmors):
    pass
