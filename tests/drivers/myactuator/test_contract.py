from tests.drivers.contract import DriverContract


class TestCan(DriverContract):
    fault = ("overtemperature", "motor overtemperature")

    def machine(self):
        limits = {"velocity": 50, "acceleration": 500, "jerk": 10000}
        return {
            "version": 1,
            "cycle_ms": 2,
            "links": {"bus": {"type": "can", "interface": "virtual", "channel": "test"}},
            "devices": {"d": {"driver": "myactuator", "link": "bus", "id": 1}},
            "axes": {"x": {"device": "d", "scale": 36, "limits": limits, "following_error": 2}},
        }

    def shaft(self, twin):
        return twin.servo.position

    def has_power(self, twin):
        return twin.servo.target is not None

    def displace(self, twin):
        twin.servo.position = 123.45
