"""Checks that no axis asks of its drive what the drive cannot do."""

from takt.model.device import Capabilities, Control
from takt.model.errors import describe, unknown
from takt.model.machine import AxisConfig, Machine
from takt.model.schema import Findings, second_claims


def check_axes(machine: Machine) -> Findings:
    yield from second_claims(
        (("axes", name), f"device {axis.device}") for name, axis in machine.axes.items()
    )
    for name, axis in machine.axes.items():
        if axis.device not in machine.devices:
            yield ("axes", name, "device"), unknown("device", axis.device, machine.devices)
            continue
        able = machine.devices[axis.device].capabilities
        if able.control is None:
            yield ("axes", name, "device"), f"as it is set up, {axis.device} cannot move an axis"
            continue
        for path, cause in (*_check_keys(axis, able), *_check_values(axis, able)):
            yield ("axes", name, *path), cause


def _check_keys(axis: AxisConfig, able: Capabilities) -> Findings:
    useless: dict[Control | None, list[tuple[str, ...]]] = {
        Control.VELOCITY: [
            ("limits", "min"),
            ("limits", "max"),
            ("following_error",),
            ("in_position",),
        ],
        Control.PROFILE: [("limits", "jerk"), ("following_error",)],
        Control.COMMANDS: [("limits", "jerk"), ("following_error",), ("in_position",)],
    }
    for path in useless.get(able.control, ()):
        if path[-1] in (axis.limits if len(path) > 1 else axis).model_fields_set:
            yield path, f"cannot be kept, because {axis.device} {able.control}; remove it"
    if "torque" in axis.limits.model_fields_set and able.torque_range is None:
        yield ("limits", "torque"), f"{axis.device} has no torque mode; remove it"
    if axis.homing.method == "drive" and not able.homes_itself:
        yield ("homing", "method"), f"as it is set up, {axis.device} cannot home by itself"


def _check_values(axis: AxisConfig, able: Capabilities) -> Findings:
    scale = abs(axis.scale)
    for key, most, per in (
        ("velocity", able.max_velocity / scale, "s"),
        ("acceleration", able.max_acceleration / scale, "s²"),
    ):
        if getattr(axis.limits, key) > most:
            cause = f"at this scale {axis.device} takes at most {describe(most)} {axis.unit}/{per}"
            yield ("limits", key), cause
    step = able.resolution / scale
    for key in ("in_position", "following_error"):
        if (getattr(axis, key) or step) < step:
            yield (key,), f"is finer than {axis.device} can measure ({step:.3g} {axis.unit})"
