"""Which instructions an axis's drive cannot carry out, and why."""

from takt.model.device import Capabilities, Control
from takt.model.machine import AxisConfig

_LACKING = {
    Control.VELOCITY: ("move_to", "move_by"),
    Control.COMMANDS: ("move_to", "move_by", "move_velocity"),
}


def inabilities(axis: AxisConfig, able: Capabilities) -> dict[str, str]:
    """By instruction, or by option of one."""
    device = f"its device {axis.device}"
    reasons = {}
    if able.control in _LACKING:
        reasons = dict.fromkeys(_LACKING[able.control], f"{device} {able.control}")
    if able.control in (Control.PROFILE, Control.COMMANDS):
        reasons["jerk"] = f"{device} {able.control}, without a jerk limit"
    if able.torque_range is None:
        reasons["move_torque"] = f"{device} has no torque mode"
    return reasons
