"""The board's configuration (section 5.6.2), which only ADMORS reaches."""

from typing import NamedTuple

from takt.model.catalog import Access, DeviceParameter, Quantity
from takt.model.values import Kind

INPUT_FUNCTIONS = {
    "read": "READ",
    "park": "PARK",
    "record_offline": "DRFT",
    "record_online": "DRNT",
}
TRIGGERS = {"run": "RMCR", "stop": "PMCR"}
"""Input functions that start a macro past the interlocks, or drop the rotor."""


class Setting(NamedTuple):
    mnemonic: str
    parameter: DeviceParameter


def _setting(mnemonic: str, text: str, quantity: Quantity, write: Access | None = None) -> Setting:
    return Setting(mnemonic, DeviceParameter(text, quantity, write))


def _whole(low: int, high: int, unit: str = "") -> Quantity:
    return Quantity(unit=unit, min=low, max=high, whole=True)


_SWITCH, _TEXT = Quantity(Kind.BOOLEAN), Quantity(Kind.TEXT)
_FUNCTION = Quantity(Kind.TEXT, choices=tuple(INPUT_FUNCTIONS))
_GUARDED = Access.MAINTENANCE


def _recording(mode: str, prefix: str) -> dict[str, Setting]:
    """The driver sets these before each macro."""
    return {
        f"{mode}_recording": _setting(f"{prefix}EN", f"Whether {mode} data is taken", _SWITCH),
        f"{mode}_prescaler": _setting(f"{prefix}FP", "Cycles of 40 µs a row", _whole(1, 25_000)),
        f"{mode}_gated": _setting(f"{prefix}TM", "Whether an input gates the data", _SWITCH),
        f"{mode}_first_step": _setting(f"{prefix}MC", "Where the data begins", _whole(0, 20)),
    }


def _filter(name: str, prefix: str) -> dict[str, Setting]:
    quantity = Quantity(min=-5000, max=5000)
    return {
        f"{name}_{term.lower()}": _setting(
            prefix + term, f"A coefficient of the {name} controller", quantity, _GUARDED
        )
        for term in ("N0", "N1", "N2", "D1", "D2")
    }


# fmt: off
SETTINGS = {
    "bypass_sto": _setting("BSTO", "Ignore the safe torque off inputs", _SWITCH, _GUARDED),
    **_recording("offline", "DF"),
    **_recording("online", "DN"),
    "recorded_signals": _setting("DTYP", "The columns of recorded data", _TEXT),
    "rs485_enabled": _setting("RSEN", "Power the RS485/422 port", _SWITCH, _GUARDED),
    "rs485_inverted": _setting("RSXP", "Swap its lines' polarity", _SWITCH, _GUARDED),
    "rs485_slew_limit": _setting("RSSR", "For up to 500 kbit/s", _SWITCH, _GUARDED),
    "rs485_baudrate": _setting("RSBR", "Its speed", _whole(2595, 10_625_000, "baud"), _GUARDED),
    "modbus_enabled": _setting("MBEN", "Speak Modbus on that port", _SWITCH, _GUARDED),
    "modbus_id": _setting("MBID", "The Modbus unit", _whole(1, 247), _GUARDED),
    "canopen_enabled": _setting("COEN", "Speak CANopen", _SWITCH, _GUARDED),
    "canopen_id": _setting("COID", "The CANopen node", _whole(1, 127), _GUARDED),
    "can_prescaler": _setting("COPS", "Divides CAN's 8 MHz clock", _whole(1, 512), _GUARDED),
    "can_segment_1": _setting("COS1", "CAN's time segment 1", _whole(2, 256), _GUARDED),
    "can_segment_2": _setting("COS2", "CAN's time segment 2", _whole(2, 128), _GUARDED),
    "analog_inputs": _setting("AIEN", "Measure ai1 and ai2", _SWITCH, Access.AT_REST),
    **{
        f"di{n}_function": _setting(f"DI{n}T", f"What input {n} does", _FUNCTION, Access.AT_REST)
        for n in (1, 2, 3, 4)
    },
    "step_pulses": _setting("MSEN", "Pulse output 1 at each step", _SWITCH, Access.AT_REST),
    **_filter("current", "EC"),
    **_filter("step", "SC"),
    **_filter("ramp", "RC"),
    "encoder_lines": _setting("ELPI", "The encoder strip's pitch", Quantity(unit="1/inch")),
    "encoder_interpolation": _setting("EINT", "The encoder's interpolation gain", Quantity()),
    "resistance": _setting("EPRE", "Of the winding", Quantity(unit="Ω")),
    "inductance": _setting("EPIN", "Of the winding", Quantity(unit="mH")),
    "mass": _setting("MPMA", "Of the moving parts", Quantity(unit="g")),
    "damping": _setting("MPDA", "As identified", Quantity(unit="kg/s")),
    "spring_rate": _setting("MPSP", "As identified", Quantity(unit="N/m")),
}
# fmt: on

CAN_BIT_TIMINGS = {
    20_000: (25, 13, 2),
    50_000: (10, 13, 2),
    100_000: (5, 13, 2),
    125_000: (4, 13, 2),
    250_000: (2, 13, 2),
    500_000: (1, 13, 2),
    800_000: (1, 5, 4),
    1_000_000: (1, 5, 2),
}
"""COPS, COS1 and COS2, by bit rate."""
