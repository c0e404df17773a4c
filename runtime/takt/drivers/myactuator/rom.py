"""Writes a motor's ROM sparingly, beginning with what streaming needs: no ramps, and a watchdog."""

from takt.drivers.conversation import Conversation, Steps
from takt.drivers.myactuator import protocol
from takt.drivers.myactuator.protocol import Command, Ramp, request

_WRITE_NS = 1_000_000_000


class Rom:
    """ROM wears, so a value is written once, however often the motor reconnects."""

    def __init__(self, conversation: Conversation[bytes], watchdog_ms: int) -> None:
        self.ready = False
        """It holds what streaming needs."""
        self.is_writing = False
        """Its processor may then stand still, and answer nothing."""
        self._talk = conversation
        self._watchdog = request(Command.SET_WATCHDOG, value=watchdog_ms)
        self._written: dict[bytes, bytes] = {}
        """The last write to each place, by command and index."""
        self._confirmed: dict[bytes, bytes] = {}

    def allow_retry(self) -> None:
        """Let what the motor did not take be written once more."""
        self._written = dict(self._confirmed)

    def holds(self, message: bytes) -> bool:
        """As far as is known: most of the ROM cannot be read."""
        return self._confirmed.get(message[:2]) == message

    def write(self, message: bytes) -> Steps[bytes | None]:
        place = message[:2]
        self._written[place] = message
        self._confirmed.pop(place, None)
        self._talk.say(message)
        self.is_writing = True
        try:
            reply = yield from self._talk.listen(message, _WRITE_NS)
        finally:
            self.is_writing = False
        # For a ramp, only reading it back tells.
        if reply and message[0] != Command.WRITE_ACCELERATION:
            self._confirmed[place] = message
        return reply

    def prepare(self) -> Steps[str | None]:
        """Returns why the motor cannot be used, or None."""
        self.ready = False
        for ramp in protocol.POSITION_RAMPS:
            if cause := (yield from self._clear(ramp)):
                return cause
        yield from self._write_once(self._watchdog)
        if not self.holds(self._watchdog):
            return "has not confirmed its watchdog time (0xB3); reset to try again"
        self.ready = True
        return None

    def _clear(self, ramp: Ramp) -> Steps[str | None]:
        """With a ramp of its own, the motor would plan a move to each setpoint."""
        read = request(Command.READ_ACCELERATION, ramp)
        reply = yield from self._talk.ask(read)
        if reply and protocol.parse_unsigned(reply):
            yield from self._write_once(request(Command.WRITE_ACCELERATION, ramp, 0))
            reply = yield from self._talk.ask(read)
        name = ramp.name.lower().replace("_", " ")
        if reply is None:
            return f"does not tell its {name} (0x42)"
        if value := protocol.parse_unsigned(reply):
            return f"keeps a {name} of {value}°/s² where streaming needs 0; reset to try again"
        return None

    def _write_once(self, message: bytes) -> Steps[None]:
        if self._written.get(message[:2]) != message and not (yield from self.write(message)):
            # The wait may have outlasted its watchdog, and the echo of a read would pass for a 0.
            yield from self._talk.ask(request(Command.SHUT_DOWN))
