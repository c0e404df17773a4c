"""Cam tables: points joined into a curve that is twice continuously differentiable."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

from takt.model.errors import RefusedError, describe

MAX_POINTS = 3601
_BISECTIONS = 20
"""Near an extreme, a value is then right to twelve digits."""

Jet = tuple[float, float, float]
"""A value with its first and second derivatives."""
PackedCam = tuple[bytes, bool, Jet, tuple[float, float]]


class Quintic(NamedTuple):
    length: float
    coefficients: tuple[float, ...]

    @classmethod
    def between(cls, length: float, first: Jet, last: Jet) -> Self:
        (y0, d0, s0), (y1, d1, s1), h = first, last, length
        y, d, s = y1 - y0 - d0 * h - s0 * h * h / 2, (d1 - d0 - s0 * h) * h, (s1 - s0) * h * h
        upper = (
            (10 * y - 4 * d + s / 2) / h**3,
            (-15 * y + 7 * d - s) / h**4,
            (6 * y - 3 * d + s / 2) / h**5,
        )
        return cls(length, (y0, d0, s0 / 2, *upper))

    def at(self, x: float) -> Jet:
        a, b, c, d, e, f = self.coefficients
        return (
            a + x * (b + x * (c + x * (d + x * (e + x * f)))),
            b + x * (2 * c + x * (3 * d + x * (4 * e + x * 5 * f))),
            2 * c + x * (6 * d + x * (12 * e + x * 20 * f)),
        )

    def slopes(self) -> Jet:
        """The largest size of each of its first three derivatives."""
        _, *ranges = _ranges(self.coefficients, self.length)[0]
        first, second, third = (max(-low, high) for low, high in ranges[:3])
        return first, second, third

    def extent(self) -> tuple[float, float]:
        return _ranges(self.coefficients, self.length)[0][0]


def _value(polynomial: Sequence[float], x: float) -> float:
    value = 0.0
    for coefficient in reversed(polynomial):
        value = value * x + coefficient
    return value


def _ranges(
    polynomial: Sequence[float], length: float
) -> tuple[list[tuple[float, float]], list[float]]:
    """From 0 to `length`: the range of a polynomial and of each derivative, and its roots."""
    if not polynomial:
        return [], []
    derivative = [power * each for power, each in enumerate(polynomial)][1:]
    ranges, turns = _ranges(derivative, length)
    edges = [(x, _value(polynomial, x)) for x in (0.0, *turns, length)]
    roots = []
    for (low, at_low), (high, at_high) in pairwise(edges):
        if at_low * at_high < 0:
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                is_before = _value(polynomial, middle) * at_low > 0
                low, high = (middle, high) if is_before else (low, middle)
            roots.append(low)
    values = [value for _, value in edges]
    return [(min(values), max(values)), *ranges], roots


class CamTable:
    """A cubic spline. One that is not periodic begins and ends at rest, and stays there beyond."""

    def __init__(self, packed: PackedCam) -> None:
        data, self.periodic, self.slopes, self.extent = self.packed = packed
        columns = array("d", data)
        count = len(columns) // 4
        self._x, self._y, self._first, self._second = (
            columns[n * count : (n + 1) * count] for n in range(4)
        )
        self.start, self.span = self._x[0], self._x[-1] - self._x[0]
        self.rise = self._y[-1] - self._y[0]

    @classmethod
    def through(cls, points: Sequence[tuple[float, float]], *, periodic: bool) -> Self:
        if not 2 <= len(points) <= MAX_POINTS:
            raise RefusedError(f"a cam needs 2 to {MAX_POINTS} points, not {len(points)}")
        x, y = ([point[column] for point in points] for column in (0, 1))
        for before, after in pairwise(x):
            if not after - before > 1e-9:
                cause = f"{describe(after)} follows {describe(before)}"
                raise RefusedError(f"a cam's master positions must rise, but {cause}")
        first, second = _spline(x, y, periodic)
        if not periodic:
            second[0] = second[-1] = 0.0
        jets = list(zip(y, first, second, strict=True))
        bounds = [
            _cubic_bounds(b - a, jets[n], jets[n + 1])
            if periodic or 0 < n < len(x) - 2
            else _quintic_bounds(Quintic.between(b - a, jets[n], jets[n + 1]))
            for n, (a, b) in enumerate(pairwise(x))
        ]
        low, high, *slopes = zip(*bounds, strict=True)
        steepest, sharpest, harshest = map(max, slopes)
        data = array("d", [*x, *y, *first, *second]).tobytes()
        return cls((data, periodic, (steepest, sharpest, harshest), (min(low), max(high))))

    def at(self, x: float) -> Jet:
        lift = 0.0
        if self.periodic:
            turns = math.floor((x - self.start) / self.span)
            x, lift = x - turns * self.span, turns * self.rise
        elif not self.start < x < self._x[-1]:
            return self._y[0 if x <= self.start else -1], 0.0, 0.0
        n = min(max(bisect_right(self._x, x) - 1, 0), len(self._x) - 2)
        ends = [(self._y[k], self._first[k], self._second[k]) for k in (n, n + 1)]
        value, first, second = Quintic.between(self._x[n + 1] - self._x[n], *ends).at(
            x - self._x[n]
        )
        return value + lift, first, second


def _quintic_bounds(curve: Quintic) -> tuple[float, ...]:
    return (*curve.extent(), *curve.slopes())


def _cubic_bounds(length: float, first: Jet, last: Jet) -> tuple[float, ...]:
    (y0, d0, s0), (y1, d1, s1) = first, last
    third = (s1 - s0) / length
    steepest = max(abs(d0), abs(d1), abs(d0 - s0 * s0 / (2 * third)) if s0 * s1 < 0 else 0.0)
    turns = []
    if (discriminant := s0 * s0 - 2 * third * d0) > 0:
        q = -(s0 + math.copysign(math.sqrt(discriminant), s0))
        turns = [2 * d0 / q, *([q / third] if third else [])]
    values = [
        y0,
        y1,
        *(y0 + x * (d0 + x * (s0 / 2 + x * third / 6)) for x in turns if 0 < x < length),
    ]
    return min(values), max(values), steepest, max(abs(s0), abs(s1)), abs(third)


def _spline(x: list[float], y: list[float], periodic: bool) -> tuple[list[float], list[float]]:
    """The first and second derivatives at the points. Without a period, the end slopes are 0."""
    widths = [b - a for a, b in pairwise(x)]
    chords = [(b - a) / width for (a, b), width in zip(pairwise(y), widths, strict=True)]
    if periodic:
        left, right = [widths[-1], *widths[:-1]], widths
        turns = [b - a for a, b in pairwise([chords[-1], *chords])]
    else:
        left, right = [0.0, *widths], [*widths, 0.0]
        turns = [b - a for a, b in pairwise([0.0, *chords, 0.0])]
    second = _solve_ring(left, right, [6 * turn for turn in turns])
    second += second[:1] * periodic
    first = [
        c - w * (2 * a + b) / 6
        for c, w, (a, b) in zip(chords, widths, pairwise(second), strict=True)
    ]
    first.append(first[0] if periodic else 0.0)
    first[0] = first[-1]
    return first, second


def _solve_ring(left: list[float], right: list[float], values: list[float]) -> list[float]:
    """Solve left[n] m[n-1] + 2 (left[n] + right[n]) m[n] + right[n] m[n+1] = values[n]."""
    if len(values) == 1:
        return [0.0]
    # With m[0] as an unknown, the others are a tridiagonal system: m[n] = free[n] + bound[n] m[0].
    free, bound, carry = [0.0], [1.0], [0.0]
    for a, c, value in zip(left[1:], right[1:], values[1:], strict=True):
        pivot = 2 * (a + c) + a * carry[-1]
        free.append((value - a * free[-1]) / pivot)
        bound.append(-a * bound[-1] / pivot)
        carry.append(-c / pivot)
    bound[-1] += carry[-1]
    for n in range(len(values) - 2, 0, -1):
        free[n] += carry[n] * free[n + 1]
        bound[n] += carry[n] * bound[n + 1]
    a, c = left[0], right[0]
    start = (values[0] - a * free[-1] - c * free[1]) / (2 * (a + c) + a * bound[-1] + c * bound[1])
    return [f + b * start for f, b in zip(free, bound, strict=True)]
