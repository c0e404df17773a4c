"""The motor, and the marks along its way. Positions are in pulses, and survive a power cycle."""

import math
from dataclasses import dataclass, field

_TOP_TURNS_PER_S2 = 6000.0
_FIRST_INDEX_TURNS = 0.3
_TURNS_TO_MARK = 2


@dataclass
class Shaft:
    pulses_per_turn: float
    position: float = 0.0
    velocity: float = 0.0
    jammed: bool = False
    reversed: bool = False
    """Its terminals are swapped."""
    marks: dict[str, float] = field(default_factory=dict)
    """Where `forward_switch`, `reverse_switch` and `zero_input` are, if they are anywhere."""

    @property
    def top_acceleration(self) -> float:
        """What the amplifier's current gives with this mass."""
        return _TOP_TURNS_PER_S2 * self.pulses_per_turn

    def follow(self, velocity: float, step_s: float) -> None:
        wanted = 0.0 if self.jammed else -velocity if self.reversed else velocity
        most = math.inf if self.jammed else self.top_acceleration * step_s
        change = max(-most, min(most, wanted - self.velocity))
        self.position += (self.velocity + change / 2) * step_s
        self.velocity += change

    def place_mark(self, name: str, direction: int) -> None:
        """A machine file does not say where a mark is, so the first search finds it close by."""
        distance = _TURNS_TO_MARK * self.pulses_per_turn
        self.marks.setdefault(name, self.position + direction * distance)

    def is_on(self, name: str, position: float) -> bool:
        if (mark := self.marks.get(name)) is None:
            return False
        if name == "zero_input":
            return abs(position - mark) <= self.pulses_per_turn / 2
        return position >= mark if name == "forward_switch" else position <= mark

    def index_passed(self, before: float) -> float | None:
        """The index pulse between an earlier position and this one."""
        turn = self.pulses_per_turn
        then, now = (math.floor(p / turn - _FIRST_INDEX_TURNS) for p in (before, self.position))
        return None if then == now else (max(then, now) + _FIRST_INDEX_TURNS) * turn
