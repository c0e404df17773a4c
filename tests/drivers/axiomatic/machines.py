"""Machines with one AX100311, `d`, and its axis `x`."""

ENCODER = {"encoder": True, "full_speed": 20_000}
"""With the scale below, 200 mm/s at full output."""


def machine(cycle_ms=2, bitrate=125_000, inputs=(), **device):
    axis = {"device": "d", "unit": "mm", "scale": 100, "stop_deceleration": 5000}
    return {
        "version": 1,
        "cycle_ms": cycle_ms,
        "links": {
            "bus": {"type": "can", "interface": "virtual", "channel": "t", "bitrate": bitrate}
        },
        "devices": {"d": {"driver": "axiomatic", "link": "bus", "id": 127, **device}},
        "axes": {"x": axis | {"limits": {"velocity": 100, "acceleration": 1000}}},
        "inputs": {f"{channel}_": {"device": "d", "channel": channel} for channel in inputs},
    }


def speed(rig):
    """Of the twin's shaft, in mm/s."""
    return rig.twin.motor.velocity / 100


def run_at(rig, velocity, then_ms=200):
    rig.do(rig.command("move_velocity", velocity=velocity))
    rig.run(then_ms)
    return rig
