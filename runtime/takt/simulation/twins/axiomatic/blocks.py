"""The function blocks of the manual's sections 2.5 to 2.9. Each leaves its result in its object."""

import operator
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from takt.simulation.twins.axiomatic.dictionary import TABLES
from takt.simulation.twins.canopen.dictionary import Dictionary

_MATH_SOURCE = 15
_COMPARISONS: tuple[Callable[[float, float], float], ...] = (
    operator.eq, operator.ne, operator.gt, operator.ge, operator.lt, operator.le,
)  # fmt: skip
_OPERATORS: tuple[Callable[[float, float], float], ...] = (
    *_COMPARISONS,
    lambda a, b: a >= 0.5 or b >= 0.5,
    lambda a, b: not (a >= 0.5 or b >= 0.5),
    lambda a, b: a >= 0.5 and b >= 0.5,
    lambda a, b: not (a >= 0.5 and b >= 0.5),
    lambda a, b: (a >= 0.5) != (b >= 0.5),
    lambda a, b: (a >= 0.5) == (b >= 0.5),
    operator.add,
    lambda a, b: max(0.0, a - b),
    operator.mul,
    lambda a, b: a / b if b else 0.0,
    min,
    max,
)


class Signal(NamedTuple):
    """A source's value as a whole number on the wire, with the ends of its range."""

    value: float
    low: float = 0
    high: float = 1

    @property
    def share(self) -> float:
        span = self.high - self.low
        return max(0.0, min((self.value - self.low) / span, 1.0)) if span else 0.0

    @property
    def is_on(self) -> bool:
        return self.share >= 0.5


class Blocks:
    def __init__(self, od: Dictionary, measure: Callable[[int, int], Signal]) -> None:
        self._od = od
        self._measure = measure
        self._active: list[Callable[[float], None]] | None = None
        self._table_ms = dict.fromkeys(TABLES, 0.0)
        self._pids = {1: (0.0, 0.0, 0.0), 2: (0.0, 0.0, 0.0)}
        """Each one's sum of errors, last error, and time since its last turn."""

    def reconsider(self) -> None:
        """The dictionary may have changed."""
        self._active = None

    def step(self, duration_ms: float) -> None:
        od = self._od
        if self._active is None:
            self._active = [partial(self._table, n) for n, base in TABLES.items() if od[base, 0]]
            for index, count, block in (
                (0x3300, 4, self._logic),
                (0x4000, 6, self._math),
                (0x5100, 10, self._conditional),
                (0x3903, 2, self._pid),
            ):
                self._active += [partial(block, n) for n in range(1, count + 1) if od[index, n]]
        for run in self._active:
            run(duration_ms)

    def signal(self, source: int, number: int) -> Signal:
        od = self._od
        match source:
            case 10 if 1 <= number <= 5:
                return Signal(od[0x2500, number], od[0x2520, number], od[0x2522, number])
            case 11 if 1 <= number <= 10:
                return Signal(od[0x5102, number] if od[0x5100, number] else 0)
            case 14 | 17 if number in TABLES:
                ys = [od[TABLES[number] + 7, point] for point in range(1, 12)]
                value = od[TABLES[number] + 8, 0] if od[TABLES[number], 0] else 0
                return Signal(value, min(0, *ys), max(100, *ys))
            case 15 if 1 <= number <= 6 and od[0x4000, number]:
                return Signal(od[0x4030, number], od[0x4021, number], od[0x4023, number])
            case 16 if 1 <= number <= 4 and od[0x3300, number]:
                return Signal(od[0x3320, number], 0, 1000)
            case 18 if 1 <= number <= 10:
                return Signal(od[0x5010, number], 0, 1 if number <= 2 else 100)
            case 20 if 1 <= number <= 2 and od[0x3903, number]:
                return Signal(od[0x3910, number], 0, 1000)
        return self._measure(source, number)

    def _linked(self, index: int, sub: int) -> Signal:
        """The source at a sub-index, with its number at the next."""
        return self.signal(self._od[index, sub], self._od[index, sub + 1])

    def _table(self, number: int, duration_ms: float) -> None:
        od, base = self._od, TABLES[number]
        points = [(od[base + 6, 1], od[base + 7, 1], 1)]
        for point in range(2, 12):
            if not (shape := od[base + 5, point]):
                break
            points.append((od[base + 6, point], od[base + 7, point], shape))
        source = self.signal(od[base, 0], od[base + 1, 0])
        x = source.value
        if od[base + 5, 1]:
            x = self._table_ms[number] + duration_ms if source.is_on else 0
            if od[base + 2, 0] and x > points[-1][0] > 0:
                x %= points[-1][0]
            self._table_ms[number] = x
        od[base + 8, 0] = _look_up(points, x) if source.is_on or not od[base + 5, 1] else 0

    def _logic(self, number: int, _: float) -> None:
        od, base = self._od, 0x3300 + 0x100 * number
        branch = next((n for n in (1, 2, 3) if self._selects(base, n)), 1)
        od[0x3310, number] = table = od[base + 1, branch]
        od[0x3320, number] = round(1000 * self.signal(14, table).share)

    def _selects(self, base: int, branch: int) -> bool:
        od, results = self._od, []
        for index in range(base + 0x10 * branch + 1, base + 0x10 * branch + 4):
            left, right = self._linked(index, 1).value, self._linked(index, 3).value
            applies = od[index, 1] and od[index, 3]
            results.append(_COMPARISONS[od[index, 5]](left, right) if applies else None)
        a, b, c = results
        rules = (True, False not in results, a or b or c, (a and b) or c, (a or b) and c)
        return bool(rules[od[base + 2, branch]])

    def _math(self, number: int, _: float) -> None:
        od, base = self._od, 0x4000 + 0x100 * number
        results, last = [0.0] * 4, 0.0

        def operand(sub: int) -> float:
            source, which, function = od[base, sub], od[base + 1, sub], od[base + 2, sub]
            if (source, which) == (_MATH_SOURCE, number) and 1 <= function <= 3:
                share = results[function]
            else:
                value = self.signal(source, which).value
                share = Signal(value, od[base + 0x20, sub], od[base + 0x22, sub]).share
            return float(share * od[base + 0x40, sub] / 100)

        for n in (1, 2, 3):
            if od[base, 2 * n - 1] and od[base, 2 * n]:
                results[n] = last = _OPERATORS[od[base + 0x50, n]](
                    operand(2 * n - 1), operand(2 * n)
                )
        low, high = od[0x4021, number], od[0x4023, number]
        od[0x4030, number] = round(low + Signal(last).share * (high - low))

    def _conditional(self, number: int, _: float) -> None:
        """Each condition keeps the factory's AND, as the manual has no object to change it."""
        a, b, c, d = (self._linked(0x5200 + 0x10 * number + n, 1).is_on for n in range(4))
        first, second = a and b, c and d
        joined = (first or second, first and second, first != second)
        self._od[0x5102, number] = int(joined[self._od[0x5101, number]])

    def _pid(self, number: int, duration_ms: float) -> None:
        od, (total, last, waited_ms) = self._od, self._pids[number]
        cycle_ms, waited_ms = od[0x7456, number], waited_ms + duration_ms
        if waited_ms >= cycle_ms:
            target = self.signal(od[0x3903, number], od[0x3904, number]).share
            error = target - self.signal(od[0x3905, number], od[0x3906, number]).share
            error = 0.0 if 1000 * abs(error) < od[0x3900, number] else error
            gain = od[0x7450, number]
            i_gain = gain * od[0x3901, number] * cycle_ms / od[0x7452, number]
            d_gain = gain * od[0x3902, number] * od[0x7454, number] / cycle_ms
            if abs(i_gain * (total + error)) <= 1:
                total += error
            plain = gain * error + i_gain * total + d_gain * (error - last)
            output = (plain, plain, error < 0, error > 0)[od[0x3907, number]]
            od[0x3910, number] = round(1000 * max(-1, min(output, 1)))
            last, waited_ms = error, (waited_ms - cycle_ms) % cycle_ms
        self._pids[number] = total, last, waited_ms


def _look_up(points: list[tuple[int, int, int]], x: float) -> int:
    x0, y0, _ = points[0]
    if x <= x0:
        return y0
    for x1, y1, shape in points[1:]:
        if x <= x1:
            return y1 if shape == 2 else round(y0 + (y1 - y0) * (x - x0) / (x1 - x0))
        x0, y0 = x1, y1
    return y0
