from takt.drivers.virtual import VirtualDevice, VirtualDriver
from takt.model.machine import AxisConfig
from takt.motion.axis import Axis

LIMITS = {"min": -200, "max": 200, "velocity": 100, "acceleration": 1000, "jerk": 10000}


class AxisRig:
    """One axis on a virtual device, with a record of its setpoints."""

    def __init__(self, cycle_ns=1_000_000, start=0.0, capabilities=None, period_ms=None, **config):
        device = VirtualDevice(driver="virtual", **{"period_ms": period_ms} if period_ms else {})
        self.driver = VirtualDriver(device, device.timing(cycle_ns))
        self.driver.feedback.position = start
        config = AxisConfig(**{"device": "d", "limits": LIMITS} | config)
        able = capabilities or device.capabilities
        self.axis = Axis(config, able, self.driver.demand, self.driver.feedback, cycle_ns)
        self.dynamics = self.axis.limits.dynamics
        self.cycle_ns = cycle_ns
        self.now_ns = 0
        self.setpoints = []
        self._sense()

    def _sense(self):
        self.driver.update(self.now_ns)
        self.axis.sense()
        if fault := self.axis.find_fault():
            self.axis.fail(fault)

    def run(self, cycles):
        for _ in range(cycles):
            self.axis.advance(self.now_ns)
            self.driver.transmit(self.now_ns)
            self.setpoints.append(self.axis.setpoint)
            self.now_ns += self.cycle_ns
            self._sense()

    def finish(self, job):
        """Run until a job has ended. Returns the number of cycles."""
        for cycles in range(1_000_000):
            if job.outcome != "running":
                return cycles
            self.run(1)
        raise AssertionError("the job never ended")

    def enabled(self):
        self.finish(self.axis.enable())
        return self
