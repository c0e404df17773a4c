"""Streams positions to a MYACTUATOR motor.

Connecting and switching power are one sequence, which takes a step every period. Beside it, each
period sends the setpoint while the motor has power, and polls angle and status while it is online.
"""

import math
from collections.abc import Sequence

from takt.drivers.base import Driver
from takt.drivers.conversation import Conversation, Steps
from takt.drivers.myactuator import protocol
from takt.drivers.myactuator.config import STATUS_PERIOD_NS, MyActuatorDevice
from takt.drivers.myactuator.protocol import Command, request
from takt.drivers.myactuator.setup import Setup
from takt.links.base import Frame
from takt.model.device import NS_PER_MS, Timing
from takt.model.drive import PowerDemand, PowerState

_SPEED_MARGIN = 1.25
"""The motor may go this much faster than the axis's limit, to make up its lag."""
_SAME_PLACE_DEG = 1.0
_RESTART_NS = 100 * NS_PER_MS


class _LostError(Exception):
    """Raised in the sequence when the motor has to be connected anew."""


class MyActuatorDriver(Driver):
    config_type = MyActuatorDevice

    def __init__(self, config: MyActuatorDevice, timing: Timing) -> None:
        super().__init__(config, timing)
        self.addresses = (protocol.REPLY_BASE + config.id,)
        self._config = config
        self._timing = timing
        self._watchdog_ns = config.watchdog(timing) * NS_PER_MS
        self._talk = Conversation(
            protocol.answers, retry_ns=max(timing.period_ns, timing.timeout_ns // 4)
        )
        self._setup = Setup(self._talk, config.watchdog(timing))
        self._sequence = self._connect_and_serve()

        self._due_ns = 0
        self._status_due_ns = 0
        self._angle_asked_ns: int | None = None
        self._angle_silence_ns = 0
        self._status_silence_ns = 0
        self._errors = 0
        self._was_online = False

    def receive(self, frame: Frame, now_ns: int) -> None:
        reply = frame.data
        if len(reply) != protocol.FRAME_LENGTH:
            return
        # A live motor has a supply voltage, so a status of zeros is an echo of the request.
        if reply[0] == Command.WATCHDOG_EXPIRED or reply == request(Command.READ_STATUS):
            self._on_watchdog_expired()
            return
        self._talk.hear(reply)
        if reply[0] == Command.READ_ANGLE and self._angle_asked_ns is not None:
            self._on_angle(protocol.parse_angle_deg(reply), self._angle_asked_ns)
        elif reply[0] == Command.READ_STATUS:
            self._on_status(protocol.parse_status(reply))
        elif reply[0] == Command.MOVE_ABSOLUTE and self._has_power:
            self.channels["current"] = protocol.parse_motion(reply).current_a

    def update(self, now_ns: int) -> None:
        gap_ns, self._talk.now_ns = now_ns - self._talk.now_ns, now_ns
        if not self.feedback.online:
            return
        period_ns, timeout_ns = self._timing
        # A cycle that was held up asked nothing, so that time is not the motor's silence.
        self._angle_silence_ns += min(gap_ns, period_ns)
        self._status_silence_ns += min(gap_ns, period_ns)
        if gap_ns + period_ns >= self._watchdog_ns:
            self._lose(f"got no frame for {gap_ns // NS_PER_MS} ms, so its watchdog has expired")
        elif max(self._angle_silence_ns, self._status_silence_ns - STATUS_PERIOD_NS) > timeout_ns:
            self._lose(f"has not answered for {timeout_ns / NS_PER_MS:g} ms")

    def transmit(self, now_ns: int) -> Sequence[Frame]:
        if self.demand.power is PowerDemand.CUT and self._has_power:
            self._interrupt(self._shut_down_and_serve())
        if now_ns < self._due_ns:
            return ()
        try:
            next(self._sequence)
        except _LostError as error:
            self._lose(str(error))
            next(self._sequence)
        self._due_ns = now_ns + self._timing.period_ns

        if self._has_power:
            speed_dps = math.ceil(_SPEED_MARGIN * self.demand.velocity_limit)
            speed_dps = min(speed_dps, protocol.MAX_SPEED_DPS)
            self._talk.say(protocol.move_absolute(self.demand.position, speed_dps))
        if self.feedback.online:
            self._poll(now_ns)
        address = protocol.REQUEST_BASE + self._config.id
        return [Frame(address, data) for data in self._talk.take_outbox()]

    @property
    def _has_power(self) -> bool:
        return self.feedback.power is not PowerState.OFF

    # Feedback.

    def _poll(self, now_ns: int) -> None:
        if now_ns >= self._status_due_ns:
            self._status_due_ns = now_ns + STATUS_PERIOD_NS
            self._talk.say(request(Command.READ_STATUS))
        # Replies carry no sequence number. With one request out, each has a known sample time.
        if self._angle_asked_ns is None or now_ns - self._angle_asked_ns >= self._talk.retry_ns:
            self._angle_asked_ns = now_ns
            self._talk.say(request(Command.READ_ANGLE))

    def _on_angle(self, angle_deg: float, sampled_ns: int) -> None:
        self.feedback.position, self.feedback.sampled_ns = angle_deg, sampled_ns
        self._angle_asked_ns, self._angle_silence_ns = None, 0

    def _on_status(self, status: protocol.Status) -> None:
        self.channels["temperature"] = status.temperature_c
        self.channels["voltage"] = status.voltage_v
        self._errors, self._status_silence_ns = status.errors, 0
        if self.feedback.online:
            self._report_errors()
            if self._errors and self._has_power:
                self._interrupt(self._shut_down_and_serve())

    def _report_errors(self) -> None:
        words = protocol.describe_errors(self._errors) if self._errors else None
        self.feedback.fault = words and f"reports {words}"

    def _on_watchdog_expired(self) -> None:
        if self._has_power:
            self._lose("has cut its output, because its watchdog expired")
        else:
            # The motor will echo the next request, and an echoed angle request reads as 0°.
            self._angle_asked_ns, self._status_due_ns = None, 0

    def _lose(self, cause: str) -> None:
        self.feedback.online, self.feedback.fault = False, cause
        self._angle_asked_ns = None
        self._interrupt(self._connect_and_serve())

    def _interrupt(self, sequence: Steps[None]) -> None:
        """Stop streaming, and begin another sequence in this very cycle."""
        self._stop_streaming()
        self._sequence, self._due_ns = sequence, 0

    def _stop_streaming(self) -> None:
        self.feedback.power = PowerState.OFF
        self.channels["current"] = 0.0

    # Sequences.

    def _connect_and_serve(self) -> Steps[None]:
        while not (yield from self._connect()):
            if self._take_reset():
                self._setup.allow_retry()
        yield from self._serve()

    def _shut_down_and_serve(self) -> Steps[None]:
        yield from self._shut_down()
        yield from self._serve()

    def _serve(self) -> Steps[None]:
        while True:
            if self._take_reset() and self._errors & protocol.LATCHED_ERRORS:
                self._talk.say(request(Command.RESTART))
                self.feedback.online = False
                yield from self._talk.pause(_RESTART_NS)
                raise _LostError("has not come back from its restart")
            if self._power_wanted() and (yield from self._refresh()):
                yield from self._power_up()
                while self._power_wanted():
                    yield
                yield from self._power_down()
            yield

    def _take_reset(self) -> bool:
        wanted, self.demand.reset = self.demand.reset, False
        return wanted

    def _power_wanted(self) -> bool:
        return self.demand.power is PowerDemand.ON and not self.feedback.fault

    def _connect(self) -> Steps[bool]:
        feedback, talk = self.feedback, self._talk
        self._stop_streaming()
        # Twice, because a motor whose watchdog has expired echoes one command but ignores it.
        yield from self._shut_down()
        yield from self._shut_down()
        if cause := (yield from self._setup.apply()):
            feedback.fault = cause
            return False
        restarted = self._was_online and (yield from self._has_restarted())
        if not (yield from talk.ask(request(Command.READ_STATUS))):
            return False
        if not (reply := (yield from talk.ask(request(Command.READ_ANGLE)))):
            return False

        angle_deg = protocol.parse_angle_deg(reply)
        feedback.origin_lost = restarted and abs(angle_deg - feedback.position) > _SAME_PLACE_DEG
        self._on_angle(angle_deg, talk.now_ns)
        feedback.online = self._was_online = True
        self._status_silence_ns = 0
        self._report_errors()
        return True

    def _has_restarted(self) -> Steps[bool]:
        reply = yield from self._talk.ask(request(Command.READ_UPTIME))
        away_ns = self._talk.now_ns - self.feedback.sampled_ns
        return reply is None or protocol.parse_value(reply) * NS_PER_MS <= away_ns

    def _refresh(self) -> Steps[bool]:
        """Get a status, and an angle sampled after it. Returns whether to power up on them."""
        yield from self._insist(request(Command.READ_STATUS))
        checked_ns = self._talk.now_ns
        while self.feedback.sampled_ns < checked_ns:
            yield
        return self._power_wanted()

    def _power_up(self) -> Steps[None]:
        """Take hold of the position first, and only then let the brake go."""
        self.feedback.power = PowerState.HOLDING
        setpoint = request(Command.MOVE_ABSOLUTE)
        if not (yield from self._talk.listen(setpoint, self._timing.timeout_ns)):
            raise _LostError("does not answer its position command (0xA4)")
        yield from self._work_brake(Command.RELEASE_BRAKE)
        self.feedback.power = PowerState.READY

    def _power_down(self) -> Steps[None]:
        """Hold the position until the brake has closed."""
        self.feedback.power = PowerState.HOLDING
        yield from self._work_brake(Command.LOCK_BRAKE)
        self._stop_streaming()
        yield from self._insist(request(Command.SHUT_DOWN))

    def _work_brake(self, command: Command) -> Steps[None]:
        if self._config.brake is False:
            return
        ask = self._insist if self._config.brake else self._talk.ask
        if (yield from ask(request(command))):
            yield from self._talk.pause(round(self._config.brake_ms * NS_PER_MS))

    def _shut_down(self) -> Steps[None]:
        """Lock the brake and cut the output at once, again and again until the motor answers."""
        while True:
            if self._config.brake is not False:
                self._talk.say(request(Command.LOCK_BRAKE))
            if (yield from self._talk.ask(request(Command.SHUT_DOWN), tries=1)):
                return

    def _insist(self, question: bytes) -> Steps[bytes | None]:
        if reply := (yield from self._talk.ask(question)):
            return reply
        raise _LostError(f"does not answer command 0x{question[0]:02X}")
