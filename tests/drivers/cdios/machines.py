"""Machines for the Cdios tests: 100 pulses a millimetre, so that 100 mm/s are 1200 rpm."""

from tests.drivers.rig import Rig

SCALE = 100


def machine(cycle_ms=2, axis=None, **options):
    limits = {"min": -300, "max": 300, "velocity": 100, "acceleration": 1000}
    x = {"device": "d", "unit": "mm", "scale": SCALE, "limits": limits, "stop_deceleration": 5000}
    return {
        "version": 1,
        "cycle_ms": cycle_ms,
        "links": {"bus": {"type": "can", "interface": "virtual", "channel": "test"}},
        "devices": {"d": {"driver": "cdios", "link": "bus", "id": 5, "module": 0, **options}},
        "axes": {"x": x | (axis or {})},
    }


def gantry(cycle_ms=2, axis=None, **options):
    """With y on another module of the same node, and z on another node."""
    data = machine(cycle_ms, axis, **options)
    for name, place in (("y", {"module": 3}), ("z", {"id": 6})):
        data["devices"][f"d{name}"] = data["devices"]["d"] | place
        data["axes"][name] = data["axes"]["x"] | {"device": f"d{name}"}
    return data


class CdiosRig(Rig):
    def mm(self, device="d"):
        """Where a shaft really is."""
        return self.bench.twins[device].shaft.position / SCALE

    def record(self):
        """From now on, the shaft's true velocity in each cycle, in mm/s."""
        velocities = []
        self.after_scan = lambda: velocities.append(self.twin.shaft.velocity / SCALE)
        return velocities

    def orders(self, *beginnings):
        """What was sent to the modules and begins with one of these, in hexadecimal."""
        sent = [data.hex(" ").upper() for data in self.tap.sent if len(data) == 8]
        return [text for text in sent if text.startswith(beginnings)]

    def syncs(self):
        return sum(frame.address == 0x080 for frame in self.tap.frames)

    def forget(self):
        self.tap.frames.clear()
        self.tap.sent.clear()
        return self

    def cruising(self, **options):
        """Enabled, and at full speed on the way to 200 mm. Returns the job."""
        job = self.enabled().command("move_to", position=200, **options)
        self.until(lambda: self.mm() > 20)
        return job
