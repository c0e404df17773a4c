"""A board behind its interfaces: registers, regulation modes, limits and warnings."""

import math

from takt.simulation.twins.fiveco import routines
from takt.simulation.twins.fiveco.memory import ONE, VARIANTS, Memory
from takt.simulation.twins.fiveco.routines import HOMING, NO_HOME, Routine
from takt.simulation.twins.fiveco.shaft import STEP_S, Shaft, clamp

BRAKE, OPEN, OPEN_LOOP, WAIT, SPEED, POSITION, STANDBY = range(7)
_STEP_NS = round(STEP_S * 1e9)
_BOOT_NS = 300_000_000
_EEPROM_NS = 150_000_000
_ACCELERATION_AT_DEFAULT_CURRENT = 2e7
_APPROACH_GAIN = 400.0
_QUARTER_STEP = 64
_OVERHEATED_C = 115


class Firmware:
    def __init__(self, model: str, address: int | None) -> None:
        self.variant = VARIANTS[model]
        self.memory = Memory(self.variant, address)
        self.ram = self.memory.ram
        self.shaft = Shaft(self.variant.top_speed)
        self.is_stepper = self.variant.letter == "S"
        self.world = {"voltage": 24.0, "temperature": 32.0, "dissipation_temperature": 30.0}
        self.world |= {"enable_pin": 1.0, "ai1": 0.0, "ai2": 0.0}
        """What surrounds the board, by the names of its channels."""
        self.driver_fault = False
        self.switches: dict[int, tuple[float, float]] = {}
        """The stretch of the shaft's travel over which each limit switch is active."""
        self.motor_pulses = 1.0
        """Of the first encoder, for a pulse of the second."""
        self.tcp_connections = 0
        self.busy_until_ns = 0
        self._now_ns = 0
        self._power_ups = 0
        self._boot()

    def _boot(self) -> None:
        self.memory.boot()
        self._power_ups += 1
        asleep = self.ram["options"] >> 18 & 1 and self.variant.letter in "LS"
        self.ram["mode"] = STANDBY if asleep else self._idle_mode
        self.desired = self.carried = 0.0
        self.endless: float | None = None
        """The speed that loops mode has in place of a goal."""
        self.homing_flags = self._past = 0
        self._routine: Routine | None = None
        self._count = 0.0
        self._pwm = 0.0
        self._at_limit = {1: False, 2: False}
        self._steady = False
        if self.ram["homing_options"] >> 7 & 1:
            self._call("homing")

    def restart(self, now_ns: int) -> None:
        self.advance(now_ns)
        self._boot()
        self.busy_until_ns = now_ns + _BOOT_NS

    @property
    def has_power(self) -> bool:
        return self.ram["mode"] in (OPEN_LOOP, WAIT, SPEED, POSITION)

    @property
    def direction(self) -> int:
        return -1 if self.ram["options"] & 2 else 1

    @property
    def counter(self) -> int:
        grain = _QUARTER_STEP if self.is_stepper else 1
        return round(self._count / grain) * grain

    @counter.setter
    def counter(self, value: int) -> None:
        self._count = value

    def shift(self, pulses: float) -> None:
        self._count += pulses

    @property
    def has_arrived(self) -> bool:
        return abs(self.ram["input"] - self._count) <= self.ram["dead_zone"]

    def displace(self, pulses: float) -> None:
        """Turn the shaft by hand."""
        self.shaft.position += pulses
        self.shift(pulses * self.direction)

    def disturb(self) -> None:
        """Something around the board has changed."""
        self._steady = False

    def is_at_limit(self, switch: int) -> bool:
        low, high = self.switches.get(switch, (math.inf, math.inf))
        pressed = self.world.get(f"limit{switch}") or low <= self.shaft.position <= high
        return bool(self.ram[f"limit{switch}_setup"] & 1 and pressed)

    def pin_voltage(self, pin: int) -> float:
        function = self.ram["io_config"] >> 4 * (pin - 1) & 0xF
        return {0: max(0.0, min(5.0, self.world[f"ai{pin}"])), 1: 5.0}.get(function, 0.0)

    def end_homing(self) -> None:
        self.homing_flags &= ~HOMING
        for name in ("current_max", "acceleration", "top_speed"):
            self.ram[name] = self.memory.user[name]

    # Registers.

    def read(self, name: str) -> int:
        shaft = self.shaft
        match name:
            case "position":
                return self.counter
            case "warning":
                return self._warnings() | self._past | self.homing_flags
            case "speed" | "feedback":
                return round(shaft.velocity * self.direction * self._gearing)
            case "desired":
                return round(self.desired)
            case "command":
                return round(self._pwm * 0xFFFF)
            case "voltage" | "temperature" | "dissipation_temperature":
                return round(self.world[name] * ONE)
            case "current_sense":
                amperes = self.world.get("current", shaft.effort * self.ram["current_max"] / ONE)
                return (round(amperes * 256) & 0xFFFF) * 0x1_0001_0001
            case "io_state":
                return sum(round(self.pin_voltage(n) * 51) << 8 * (n - 1) for n in (1, 2))
        counts = {
            "power_ups": self._power_ups,
            "time_in_service": self._now_ns // 10**9,
            "tcp_connections": self.tcp_connections,
        }
        return counts.get(name, self.ram[name])

    def write(self, name: str, value: int | None) -> None:
        """A function has no value."""
        ram, self._steady = self.ram, False
        if value is None:
            self._call(name)
        elif name in ("mode", "input", "input_offset", "input_offset_measured"):
            if not self.homing_flags & HOMING and ram["auto_tuning"] != 3:
                self._routine = self.endless = None
                self._command(name, value)
        elif name == "warning":
            self._past = 0
        elif name == "position":
            self.counter = value
        elif name == "position_offset":
            self.shift(value)
        elif name == "auto_tuning":
            if value & 0xF == 1:
                self._routine = routines.tune(self, bool(value & 0x10))
            elif value == 2 and ram[name] == 3:
                self._routine, ram["mode"], ram[name] = None, BRAKE, 4
        else:
            ram[name] = value
            if name == "enhanced_inputs" and value >> 47 & 1:
                ram["mode"], self.endless = POSITION, None
                self._routine = routines.loop(self, value)

    def _command(self, name: str, value: int) -> None:
        ram = self.ram
        if name == "mode":
            known = range(7 if self.variant.letter in "LS" else 6)
            lacking = value not in known or (self.is_stepper and value == OPEN_LOOP)
            ram["mode"] = OPEN if lacking else value
            return
        if name == "input_offset":
            value += ram["input"]
        elif name == "input_offset_measured":
            value += self.read("speed" if ram["mode"] == SPEED else "position")
        ram["input"] = max(ram["input_min"], min(ram["input_max"], value))

    def _call(self, name: str) -> None:
        memory = self.memory
        if name == "reset":
            self.restart(self._now_ns)
        elif name == "homing":
            self.ram["mode"], self.homing_flags = POSITION, HOMING | NO_HOME
            self._routine = routines.home(self)
        elif name == "stop_homing":
            if self.homing_flags & HOMING:
                self.end_homing()
                self._routine, self.ram["input"], self.ram["mode"] = None, 0, self._idle_mode
        else:
            self.busy_until_ns = self._now_ns + _EEPROM_NS
            if name.startswith("restore"):
                self.ram.update(memory.user if name == "restore_user" else memory.factory)
            else:
                memory.save(memory.user)
                if name == "save_factory":
                    memory.save(memory.factory)

    # Regulation.

    def advance(self, now_ns: int) -> None:
        while self._now_ns + _STEP_NS <= now_ns:
            if self._steady:
                self._now_ns = now_ns - now_ns % _STEP_NS
                return
            self._now_ns += _STEP_NS
            self._step()

    @property
    def _idle_mode(self) -> int:
        return OPEN if self.is_stepper else BRAKE

    @property
    def _gearing(self) -> float:
        return self.motor_pulses if self.ram["options"] >> 10 & 1 else 1.0

    def _warnings(self) -> int:
        world, (low_v, high_v) = self.world, self.variant.supply_v
        flags = (world["voltage"] < low_v) << 2 | (world["voltage"] > high_v) << 4
        flags |= (self.ram["mode"] == POSITION and not self.has_arrived) << 6
        flags |= self._at_limit[1] << 14 | self._at_limit[2] << 16
        saturated = abs(self.shaft.effort) == 1
        flags |= saturated << 8
        if self.variant.letter in "21E":
            flags |= (not world["enable_pin"]) | saturated << 12 | self.driver_fault << 24
            flags |= (world["temperature"] > _OVERHEATED_C) << 18
        return flags

    def _step(self) -> None:
        ram, shaft = self.ram, self.shaft
        if self._routine is not None and next(self._routine, True):
            self._routine = None
        self._protect()
        before, direction = shaft.position, self.direction
        self._move(ram["mode"], direction)
        stepped = self.desired * STEP_S if self.has_power else 0.0
        self._count += stepped if self.is_stepper else (shaft.position - before) * direction
        idle = abs(self.desired) < 0.5 and abs(shaft.velocity) < 0.5 and self._routine is None
        if idle and (not self.has_power or (ram["mode"] == POSITION and self.has_arrived)):
            shaft.stand()
            self.desired, self._steady = 0.0, True

    def _protect(self) -> None:
        ram = self.ram
        for switch in (1, 2):
            setup = ram[f"limit{switch}_setup"]
            if not setup:
                self._at_limit[switch] = False
                continue
            was, self._at_limit[switch] = self._at_limit[switch], self.is_at_limit(switch)
            if self._at_limit[switch] and not was and not self.homing_flags & HOMING:
                if setup & 4:
                    ram["mode"] = ram[f"limit{switch}_mode"]
                if setup & 8:
                    self.counter = ram[f"limit{switch}_position"]
        flags = self._warnings()
        self._past |= flags << 1
        if flags & 1 << 4:
            ram["mode"] = OPEN
        elif flags & 0b101:
            ram["mode"] = self._idle_mode

    def _move(self, mode: int, direction: int) -> None:
        ram, shaft, gearing = self.ram, self.shaft, self._gearing
        strength = ram["current_max"] / ONE / self.variant.current_a
        top = _ACCELERATION_AT_DEFAULT_CURRENT * strength
        if mode in (SPEED, POSITION):
            self._ramp(mode)
        if self.is_stepper and self.has_power:
            shaft.move(self.desired * direction)
        elif mode in (SPEED, POSITION):
            shaft.regulate(self.desired * direction / gearing, top)
            self._pwm = shaft.velocity * direction / shaft.top_speed
        else:
            if mode == OPEN_LOOP:
                self._pwm = clamp(ram["input"] / 0xFFFF, 1)
            if self.has_power:
                shaft.drive(self._pwm * direction, top)
            else:
                self._pwm = 0.0
                shaft.run_down(top if mode == BRAKE or self.is_stepper else 0.0)
            self.desired = shaft.velocity * direction * gearing

    def _ramp(self, mode: int) -> None:
        ram, rate = self.ram, self.ram["acceleration"]
        if mode == SPEED:
            pull = ram["kpp_track"] / ONE * (ram["track_position"] - self.counter)
            goal = ram["input"] + clamp(pull, ram["track_max_speed"])
        elif self.endless is not None:
            goal = self.endless
        else:
            error = (ram["input"] - self._count) * self._gearing
            braking = math.sqrt(2 * ram["deceleration"] * abs(error))
            # It starts to brake a little early, and creeps over the last few pulses.
            braking = max(braking - 2 * ram["deceleration"] * STEP_S, braking / 2)
            goal = clamp(_APPROACH_GAIN * error, min(ram["top_speed"], braking))
            goal = 0.0 if self.has_arrived else goal
            if abs(goal) < abs(self.desired):
                rate = max(rate, ram["deceleration"])
        self.desired += clamp(goal - self.desired, rate * STEP_S)
