"""One curve of a path, with the blends at its ends."""

import math
from dataclasses import dataclass, field

from takt.model.drive import Job
from takt.model.limits import Dynamics
from takt.motion.budget import Slopes
from takt.motion.path.blend import Blend
from takt.motion.path.geometry import Curve, Jet, Line

_ROUNDING = 1e-9


@dataclass(eq=False, slots=True)
class Segment:
    curve: Curve
    wanted: Dynamics
    tolerance: float
    jobs: list[Job] = field(default_factory=list)
    begins: float = 0.0
    """The distance along the whole path."""
    entry: Blend | None = None
    exit: Blend | None = None
    planned: float = 0.0
    """How much of it has been handed to the speed planner, and so can no longer change."""

    @property
    def ends(self) -> float:
        return self.begins + self.curve.length

    def at(self, along: float) -> Jet:
        jet, left = self.curve.at(along), self.curve.length - along
        if self.entry and along < self.entry.reach:
            self.entry.add_to(jet, along, 1.0)
        if self.exit and left < self.exit.reach:
            self.exit.add_to(jet, left, -1.0)
        return jet

    def cuts(self, until: float) -> list[float]:
        """The ends of the stretches, from `planned` on, in each of which the same blends act."""
        edges = [(self.entry.reach, self.entry)] if self.entry else []
        edges += [(self.curve.length - self.exit.reach, self.exit)] if self.exit else []
        # Lines that are equal but for rounding must not leave a sliver in which one blend acts.
        inner = {
            edge
            for edge, blend in edges
            if min(edge - self.planned, until - edge) > _ROUNDING * blend.reach
        }
        return [*sorted(inner), until] if until > self.planned else []

    def slopes(self, start: float, end: float) -> tuple[list[Slopes], float]:
        """Bounds for each axis over one stretch, and on the speed in space for a unit of path."""
        middle = (start + end) / 2
        entry = self.entry if self.entry and middle < self.entry.reach else None
        exit = self.exit if self.exit and self.curve.length - middle < self.exit.reach else None
        blends = [blend for blend in (entry, exit) if blend]
        if not blends:
            return self.curve.slopes(), 1.0
        if isinstance(self.curve, Line) and not any(any(blend.bend) for blend in blends):
            return self._cubic_slopes(start, end, entry, exit), 1.0
        parts = zip(self.curve.slopes(), *(blend.slopes() for blend in blends), strict=True)
        slopes = [Slopes(*map(sum, zip(*part, strict=True))) for part in parts]
        # On a line the turn mixes unit directions. On an arc the direction moves on meanwhile.
        swing = math.hypot(*(each.second for each in self.curve.slopes()))
        excess = sum(
            math.hypot(*blend.bend) * blend.reach / 12
            + math.hypot(*blend.turn) * min(0.5, swing * blend.reach / 8)
            for blend in blends
        )
        return [each._replace(first=min(each.first, 1 + excess)) for each in slopes], 1 + excess

    def _cubic_slopes(
        self, start: float, end: float, entry: Blend | None, exit: Blend | None
    ) -> list[Slopes]:
        """Exact, since neighbouring blends largely cancel each other's third derivative."""
        (_, first_a, second_a), (_, first_b, second_b) = self.at(start), self.at(end)
        slopes = []
        for axis, (a1, b1, a2, b2) in enumerate(
            zip(first_a, first_b, second_a, second_b, strict=True)
        ):
            third = exit.turn[axis] / exit.reach**2 if exit else 0.0
            third -= entry.turn[axis] / entry.reach**2 if entry else 0.0
            first = max(abs(a1), abs(b1))
            if a2 * b2 < 0 and third:
                first = max(first, abs(a1 - a2 * a2 / (2 * third)))
            slopes.append(Slopes(first, max(abs(a2), abs(b2)), abs(third)))
        return slopes
