"""Puts into a motor's ROM what streaming needs: no ramps of its own, and a watchdog."""

from takt.drivers.conversation import Conversation, Steps
from takt.drivers.myactuator import protocol
from takt.drivers.myactuator.protocol import Command, Ramp, request

_ROM_WRITE_NS = 1_000_000_000


class Setup:
    """ROM wears, so each value is written once, however often the motor reconnects."""

    def __init__(self, conversation: Conversation[bytes], watchdog_ms: int) -> None:
        self._talk = conversation
        self._watchdog = request(Command.SET_WATCHDOG, value=watchdog_ms)
        self._written: set[bytes] = set()
        self._confirmed: set[bytes] = set()

    def allow_retry(self) -> None:
        """Let what the motor did not take be written once more."""
        self._written &= self._confirmed

    def apply(self) -> Steps[str | None]:
        """Returns why the motor cannot be used, or None."""
        for ramp in Ramp:
            if cause := (yield from self._clear(ramp)):
                return cause
        # The watchdog time cannot be read back, and the reply may hold zeros in its place.
        if (yield from self._write_once(self._watchdog)):
            self._confirmed.add(self._watchdog)
        if self._watchdog not in self._confirmed:
            return "has not confirmed its watchdog time (0xB3); reset to try again"
        return None

    def _clear(self, ramp: Ramp) -> Steps[str | None]:
        """With a ramp of its own, the motor would plan a move to each setpoint."""
        read = request(Command.READ_ACCELERATION, ramp)
        reply = yield from self._talk.ask(read)
        if reply and protocol.parse_value(reply):
            yield from self._write_once(request(Command.WRITE_ACCELERATION, ramp, 0))
            reply = yield from self._talk.ask(read)
        name = ramp.name.lower().replace("_", " ")
        if reply is None:
            return f"does not tell its {name} (0x42)"
        if value := protocol.parse_value(reply):
            return f"keeps a {name} of {value}°/s² where streaming needs 0; reset to try again"
        return None

    def _write_once(self, message: bytes) -> Steps[bytes | None]:
        if message in self._written:
            return None
        self._written.add(message)
        self._talk.say(message)
        return (yield from self._talk.listen(message, _ROM_WRITE_NS))
