"""A MYACTUATOR motor on CAN, with the habits that are reported of real ones.

Written from the manual, byte by byte, and on purpose without the driver's protocol module.
"""

import math
import random
from collections import deque
from collections.abc import Sequence

from takt.links.base import Frame
from takt.model.device import Device
from takt.simulation.twins.base import Twin
from takt.simulation.twins.servo import Servo

_MS = 1_000_000
_REPLY_TIME_NS = (1_430_000, 1_830_000)
"""With two frames on the wire at 1 Mbit/s, 1.7 to 2.1 ms from request to reply."""
_BOOT_NS = 500 * _MS
_STALL_NS = 500 * _MS
_CURRENT_LIMIT_A = 10.0

_ERROR_BITS = {
    "stall": 0x0002,
    "undervoltage": 0x0004,
    "overvoltage": 0x0008,
    "overcurrent": 0x0010,
    "overspeed": 0x0100,
    "overtemperature": 0x1000,
    "encoder": 0x4000,
}
_UNTIL_RESTART = 0x0002 | 0x0010 | 0x4000


def _bytes(value: float, count: int) -> bytes:
    return (round(value) % (1 << 8 * count)).to_bytes(count, "little")


class MyActuatorTwin(Twin):
    faults = ("silent", "jam", "power_cycle", "stale_replies", *_ERROR_BITS)

    def __init__(self, config: Device) -> None:
        super().__init__(config)
        motor_id = config.address() or 1
        self.addresses = (0x140 + motor_id,)
        self.servo = Servo(top_speed=7200.0, top_acceleration=400_000.0, friction=20_000.0)
        self.has_brake = getattr(config, "brake", None) is not False
        self.brake_released = False
        self.errors = 0
        self.ramps_dps2 = [10_000] * 4
        self.watchdog_ms = 0
        self.rom_writes = 0
        self.channels: dict[str, float] = {"temperature": 30, "voltage": 48.0}

        self._reply_address = 0x240 + motor_id
        self._random = random.Random(motor_id)
        self._conditions: set[str] = set()
        self._now_ns: int | None = None
        self._booted_ns = 0
        self._heard_ns = 0
        self._straining_ns = 0
        self._alarm_due_ns: int | None = None
        """Set while the watchdog has expired: when the next 0xF1 goes out."""
        self._last_reply: bytes | None = None
        self._replies: deque[tuple[int, bytes]] = deque()

    def inject(self, fault: str, now_ns: int) -> None:
        self._live_until(now_ns)
        if fault == "power_cycle":
            self._restart(now_ns)
        elif fault in _ERROR_BITS:
            self._raise_error(_ERROR_BITS[fault])
        else:
            self._conditions.add(fault)

    def clear_faults(self, now_ns: int) -> None:
        self._live_until(now_ns)
        self._conditions.clear()
        self.errors &= _UNTIL_RESTART

    def set_channel(self, channel: str, raw: float) -> None:
        self.channels[channel] = raw

    def receive(self, frame: Frame, now_ns: int) -> None:
        now_ns = self._live_until(now_ns)
        if len(frame.data) != 8 or "silent" in self._conditions or now_ns < self._booted_ns:
            return
        self._heard_ns = now_ns
        if self._alarm_due_ns is not None:
            self._alarm_due_ns = None
            reply: bytes | None = frame.data
        else:
            reply = self._obey(frame.data, now_ns)
        due_ns = now_ns + self._random.randint(*_REPLY_TIME_NS)
        if self._last_reply and "stale_replies" in self._conditions:
            self._queue(due_ns, self._last_reply)
        if reply:
            self._queue(due_ns, reply)
            self._last_reply = reply

    def poll(self, now_ns: int) -> Sequence[tuple[int, Frame]]:
        self._live_until(now_ns)
        if self._alarm_due_ns is not None and now_ns >= self._alarm_due_ns:
            self._queue(now_ns, bytes([0xF1, 0, 0, 0, 0, 0, 0, 0]))
            self._alarm_due_ns += 1000 * _MS
        frames = []
        while self._replies and self._replies[0][0] <= now_ns:
            due_ns, data = self._replies.popleft()
            frames.append((due_ns, Frame(self._reply_address, data)))
        return () if "silent" in self._conditions else frames

    def _queue(self, due_ns: int, data: bytes) -> None:
        self._replies.append((max(due_ns, self._replies[-1][0]) if self._replies else due_ns, data))

    def _obey(self, data: bytes, now_ns: int) -> bytes | None:
        command, index, value = data[0], data[1], int.from_bytes(data[4:8], "little")
        match command:
            case 0x43 if index < 4:
                self.ramps_dps2[index] = value
                self.rom_writes += 1
            case 0xB3:
                self.watchdog_ms = value
                self.rom_writes += 1
                return bytes([0xB3, 0, 0, 0, 0, 0, 0, 0])
            case 0x76:
                self._restart(now_ns)
                return None
            case 0x77 | 0x78 if self.has_brake:
                self.brake_released = command == 0x77
            case 0x80:
                self.servo.target = None
            case 0xA4:
                self._go_to(data)
                return self._motion_report(command)
            case _:
                return self._reading(command, index, now_ns) or self._last_reply
        return data

    def _reading(self, command: int, index: int, now_ns: int) -> bytes | None:
        match command:
            case 0x42 if index < 4:
                return bytes([command, index, 0, 0]) + _bytes(self.ramps_dps2[index], 4)
            case 0x92:
                return bytes([command, 0, 0, 0]) + _bytes(self.servo.position * 100, 4)
            case 0x9A:
                head = bytes([command]) + _bytes(self.channels["temperature"], 1) + bytes(1)
                voltage = _bytes(self.channels["voltage"] * 10, 2)
                return head + bytes([self.brake_released]) + voltage + _bytes(self.errors, 2)
            case 0x9C:
                return self._motion_report(command)
            case 0xB1:
                return bytes([command, 0, 0, 0]) + _bytes((now_ns - self._booted_ns) // _MS, 4)
        return None

    def _go_to(self, data: bytes) -> None:
        if not self.errors:
            servo = self.servo
            servo.target = int.from_bytes(data[4:8], "little", signed=True) / 100
            servo.speed_limit = int.from_bytes(data[2:4], "little") or math.inf
            servo.acceleration_limit = min(ramp or math.inf for ramp in self.ramps_dps2[:2])

    def _motion_report(self, command: int) -> bytes:
        current_a = self.channels.get("current", self.servo.effort * _CURRENT_LIMIT_A)
        return (
            bytes([command])
            + _bytes(self.channels["temperature"], 1)
            + _bytes(current_a * 100, 2)
            + _bytes(self.servo.velocity, 2)
            + _bytes(max(-32767, min(32767, self.servo.position)), 2)
        )

    def _live_until(self, now_ns: int) -> int:
        if self._now_ns is None:
            self._now_ns = self._heard_ns = self._booted_ns = now_ns
        expiry_ns = self._heard_ns + self.watchdog_ms * _MS
        if self.watchdog_ms and self._alarm_due_ns is None and now_ns > expiry_ns:
            self._move_until(expiry_ns)
            self.servo.target, self.brake_released = None, False
            self._alarm_due_ns = expiry_ns + 1000 * _MS
        return self._move_until(now_ns)

    def _move_until(self, now_ns: int) -> int:
        assert self._now_ns is not None
        servo, elapsed_ns = self.servo, max(0, now_ns - self._now_ns)
        self._now_ns += elapsed_ns
        servo.blocked = "jam" in self._conditions or (self.has_brake and not self.brake_released)
        servo.run(elapsed_ns / 1e9)
        straining = servo.blocked and abs(servo.effort) >= 1
        self._straining_ns = self._straining_ns + elapsed_ns if straining else 0
        if self._straining_ns > _STALL_NS:
            self._raise_error(_ERROR_BITS["stall"])
        return self._now_ns

    def _raise_error(self, bit: int) -> None:
        self.errors |= bit
        self.servo.target = None

    def _restart(self, now_ns: int) -> None:
        """As it leaves the factory, the motor does not keep its count of turns."""
        servo = self.servo
        servo.position, servo.velocity, servo.target = math.remainder(servo.position, 360), 0, None
        self.brake_released, self.errors = False, self.errors & ~_UNTIL_RESTART
        self._booted_ns = self._heard_ns = now_ns + _BOOT_NS
        self._alarm_due_ns = self._last_reply = None
        self._replies.clear()
