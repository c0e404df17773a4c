"""The module's motion controller: its ramps, its searches, what trips it, and its status."""

import math
from enum import Enum, auto

from takt.simulation.twins.cdios.memory import Memory
from takt.simulation.twins.cdios.shaft import Shaft

INPUTS = (
    "forward_switch",
    "reverse_switch",
    "emergency_input",
    "zero_input",
    "ready_input",
    "error_input",
)
"""By bit of `failsafe`."""
BY_FORWARD_SWITCH, BY_REVERSE_SWITCH, EMERGENCY, WATCHDOG, AMPLIFIER = (
    1 << n for n in range(11, 16)
)
ZEROED, STALLED, BACKWARDS, TOO_FAST, UNSET = (1 << n for n in (16, 18, 20, 21, 31))

_STEP_S = 0.0005
_STALL_S = 0.1
_INPUT_BITS = dict(zip(INPUTS, (8, 9, 10, 24, 28, 29), strict=True))


class Mode(Enum):
    IDLE = auto()
    GOTO = auto()
    TRAJECT = auto()
    RUN = auto()
    TO_SWITCH = auto()
    TO_INDEX = auto()
    TO_ZERO = auto()
    STOPPING = auto()
    FAST_STOP = auto()


class Motor:
    """Speeds are in pulses a second. It begins as it does at power-up."""

    def __init__(self, shaft: Shaft, memory: Memory, inputs: dict[str, bool], wiring: int) -> None:
        self.shaft = shaft
        self.memory = memory
        self.counts_per_pulse = 1
        self.mode = Mode.IDLE
        self.enabled = False
        self.holding = False
        self.flags = UNSET
        """The status bits that stay."""
        self.zero = shaft.position
        self.setpoint = 0
        self.heading = 1
        self.cruise = 0.0
        self.changes: list[tuple[int, float]] = []
        """Where the cruising speed changes, and to what."""
        self.speed = 0.0
        """What the ramp asks of the shaft."""
        self._inputs = inputs
        self._wiring = wiring
        self._trend = 0
        self._stalled_s = 0.0
        self._hold_after = False

    @property
    def position(self) -> int:
        return round(self.shaft.position - self.zero)

    @property
    def running(self) -> bool:
        return self.mode is not Mode.IDLE

    @property
    def per_rpm(self) -> float:
        return self.memory["pulses"] * self.counts_per_pulse / 60

    @property
    def amplifier_objects(self) -> bool:
        not_ready = self.memory["ready_input"] and not self.senses("ready_input")
        return bool(not_ready or (self.memory["error_input"] and self.senses("error_input")))

    def senses(self, name: str) -> bool:
        """An input reads inverted if `failsafe` does not match its wiring."""
        active = self._inputs[name] or self.shaft.is_on(name, self.shaft.position)
        return active != bool((self.memory["failsafe"] ^ self._wiring) >> INPUTS.index(name) & 1)

    def clamped(self, rpm: int) -> float:
        """0 stands for the maximum."""
        low, high = self.memory["min_speed"], self.memory["max_speed"]
        return max(low, min(rpm or high, high)) * self.per_rpm

    def status(self) -> int:
        bits = self.flags | self.enabled << 23 | self.holding << 26
        for name, bit in _INPUT_BITS.items():
            bits |= self.senses(name) << bit
        if not self.running:
            return bits
        rpm, mode = round(abs(self.speed) / self.per_rpm), self.mode
        forward = self.speed > 0 if self.speed else self.heading > 0
        first = (
            forward,
            not forward,
            mode is Mode.TO_SWITCH,
            rpm == self.memory["min_speed"],
            rpm == self.memory["max_speed"],
            self._trend > 0,
            self._trend < 0 or mode in (Mode.STOPPING, Mode.FAST_STOP),
            mode in (Mode.GOTO, Mode.TRAJECT),
        )
        bits |= sum(bit << n for n, bit in enumerate(first))
        return bits | self.shaft.jammed << 22 | (mode is Mode.TRAJECT) << 27

    # What the commands do.

    def go(self, mode: Mode, heading: int, cruise: float) -> None:
        self.mode, self.heading, self.cruise, self.changes = mode, heading, cruise, []
        self.holding = False
        self._hold_after = mode in (Mode.GOTO, Mode.TRAJECT)

    def go_to(self, mode: Mode, target: int, cruise: float) -> None:
        self.setpoint = max(-(2**31), min(target, 2**31 - 1))
        self.go(mode, 1 if self.setpoint >= self.position else -1, cruise)

    def stop(self, mode: Mode) -> None:
        if self.running:
            self.mode = mode

    def enable(self) -> None:
        self.flags &= ~(STALLED | BACKWARDS)
        self.enabled, self.setpoint = True, self.position
        self.holding = bool(self.memory["hold"])

    def disable(self) -> None:
        self.enabled = self.holding = False
        self.stop(Mode.FAST_STOP)

    def trip(self, flags: int) -> None:
        self.flags |= flags
        self.disable()

    def define(self, position: int) -> None:
        self.zero, self.setpoint = self.shaft.position - position, position
        self.flags &= ~UNSET

    # Time.

    def supervise(self) -> None:
        if self.senses("emergency_input"):
            self.trip(EMERGENCY)
        if self.enabled and self.amplifier_objects:
            self.trip(EMERGENCY | AMPLIFIER)

    def live(self, duration_s: float) -> None:
        while duration_s > 0 and self.running:
            step_s = min(duration_s, _STEP_S)
            duration_s -= step_s
            before, was = self.shaft.position, abs(self.speed)
            self.speed = self._next_speed(step_s)
            self._trend = (abs(self.speed) > was) - (abs(self.speed) < was)
            self.shaft.follow(self.speed, step_s)
            self._watch_shaft(step_s)
            self._watch_marks(before)
            self._end_if_there(before)

    def _next_speed(self, step_s: float) -> float:
        if self.mode is Mode.FAST_STOP:
            return 0.0
        memory, speed = self.memory, self.speed
        low = memory["min_speed"] * self.per_rpm
        rate = max(memory["max_speed"] * self.per_rpm - low, 1.0) / (memory["slope"] / 10)
        wanted = 0.0 if self.mode is Mode.STOPPING else self.heading * self.cruise
        if self.mode in (Mode.GOTO, Mode.TRAJECT):
            wanted = self._speed_to_target(low, rate, step_s)
        if wanted * speed <= 0:
            if abs(speed) <= low:
                return math.copysign(low, wanted) if wanted else 0.0
            wanted = math.copysign(low, speed)
        most = rate * step_s * self._steepness(speed, wanted)
        return speed + max(-most, min(most, wanted - speed))

    def _speed_to_target(self, low: float, rate: float, step_s: float) -> float:
        here = self.shaft.position - self.zero
        while self.changes and (here - self.changes[0][0]) * self.heading >= 0:
            self.cruise = self.changes.pop(0)[1]
        left = self.setpoint - here
        ahead = max(abs(left) - 1.5 * abs(self.speed) * step_s, 0.0)
        return math.copysign(min(self.cruise, math.sqrt(low**2 + 2 * rate * ahead)), left)

    def _steepness(self, speed: float, wanted: float) -> float:
        """Of a sin² slope on its way up, against a straight one."""
        if not self.memory["sin2"] or abs(wanted) <= abs(speed):
            return 1.0
        share = abs(speed / wanted)
        return math.pi * math.sqrt(max(share * (1 - share), 1e-3))

    def _watch_shaft(self, step_s: float) -> None:
        is_stuck = self.shaft.jammed and self.speed != 0
        self._stalled_s = self._stalled_s + step_s if is_stuck else 0.0
        if self._stalled_s > _STALL_S:
            self.trip(EMERGENCY | STALLED)
        elif self.shaft.reversed and self.speed:
            self.trip(EMERGENCY | BACKWARDS)

    def _watch_marks(self, before: float) -> None:
        shaft, forward = self.shaft, self.shaft.velocity > 0
        switch = "forward_switch" if forward else "reverse_switch"
        if shaft.velocity and self.senses(switch):
            if self.mode is Mode.TO_SWITCH:
                on_mark = shaft.is_on(switch, shaft.position)
                self._found(shaft.marks[switch] if on_mark else shaft.position)
            if self.memory[switch] and self.enabled:
                self.trip(BY_FORWARD_SWITCH if forward else BY_REVERSE_SWITCH)
        if self.mode in (Mode.TO_INDEX, Mode.TO_ZERO) or self.memory["auto_zero"]:
            index = shaft.index_passed(before)
            if index is not None and (self.mode is Mode.TO_INDEX or self.senses("zero_input")):
                self.flags |= ZEROED
                self._found(index)

    def _found(self, mark: float) -> None:
        self.zero = mark
        self.flags &= ~UNSET
        if self.mode in (Mode.TO_SWITCH, Mode.TO_INDEX, Mode.TO_ZERO):
            self.mode = Mode.FAST_STOP

    def _end_if_there(self, before: float) -> None:
        shaft, target = self.shaft, self.setpoint + self.zero
        if self.mode in (Mode.GOTO, Mode.TRAJECT):
            memory = self.memory
            # What the ramp can lose in a few steps is as good as its minimum.
            crawl = memory["min_speed"] + 4 * _STEP_S * memory["max_speed"] / (memory["slope"] / 10)
            has_passed = (before - target) * (shaft.position - target) <= 0
            is_there = has_passed or abs(shaft.position - target) < 0.01
            if not is_there or abs(self.speed) > crawl * self.per_rpm:
                return
            shaft.position = target
        elif self.mode not in (Mode.STOPPING, Mode.FAST_STOP) or self.speed or shaft.velocity:
            return
        self.mode, self.speed, shaft.velocity = Mode.IDLE, 0.0, 0.0
        self.setpoint = self.position
        self.holding = self.enabled and (self._hold_after or bool(self.memory["hold"]))
