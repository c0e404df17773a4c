"""Data capture over ADMORS: what to record of a macro, and the columns that come of it."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from takt.drivers.admotek.measurements import CONTROL_RATE_HZ, MEASUREMENTS
from takt.model.errors import RefusedError, unknown
from takt.model.values import Value

MAX_OFFLINE_VALUES = 25_000
MAX_ONLINE_VALUES = 100_000
BYTES_PER_VALUE = 8
_SHARE_OF_LINE = 0.7
"""The rest is for replies."""


class Capture(NamedTuple):
    signals: tuple[str, ...]
    prescaler: int
    offline: bool
    first_step: int
    gated: bool

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Value]) -> "Capture":
        signals = tuple(re.findall(r"[^\s,]+", str(arguments["signals"])))
        for name in signals or ("",):
            if name not in MEASUREMENTS:
                raise RefusedError(unknown("signal", name, MEASUREMENTS))
        return cls(
            signals,
            round(CONTROL_RATE_HZ / float(arguments["rate"])),
            arguments["mode"] == "offline",
            int(arguments["first_step"]),
            bool(arguments["gated"]),
        )

    def check(self, duration_s: float, byte_time_s: float) -> None:
        values_per_s = len(columns_for(self.signals)) * CONTROL_RATE_HZ / self.prescaler
        values = math.ceil(values_per_s * duration_s)
        most = MAX_OFFLINE_VALUES if self.offline else MAX_ONLINE_VALUES
        # A gate or a late start shortens a recording by an amount that is not known here.
        if values > most and not (self.gated or self.first_step):
            raise RefusedError(f"that may be {values} values, and {most} fit; lower the rate")
        share = values_per_s * BYTES_PER_VALUE * byte_time_s
        if not self.offline and share > _SHARE_OF_LINE:
            raise RefusedError(
                f"that data would need {share:.0%} of the line; lower the rate, or use mode offline"
            )


def columns_for(signals: Iterable[str]) -> tuple[str, ...]:
    """Every row begins with its time and the position, which is the axis's feedback."""
    return tuple(dict.fromkeys(["macro_time", "position", *signals]))


class Table:
    """Converts rows as they arrive, so that no one cycle has to do all of them."""

    def __init__(self, columns: Sequence[str], wanted: Iterable[str], counts_per_inch: int) -> None:
        self.width = len(columns)
        self.rows = 0
        self.columns: dict[str, list[float]] = {
            name: [] for name in ("macro_time", *wanted) if name in columns
        }
        self._places = [
            (columns.index(name), MEASUREMENTS[name], values)
            for name, values in self.columns.items()
        ]
        self._counts_per_inch = counts_per_inch

    @property
    def is_full(self) -> bool:
        return self.rows * self.width >= MAX_ONLINE_VALUES

    def add(self, row: Sequence[int]) -> None:
        if len(row) == self.width and not self.is_full:
            self.rows += 1
            for place, measurement, values in self._places:
                values.append(measurement.convert(row[place], self._counts_per_inch))
