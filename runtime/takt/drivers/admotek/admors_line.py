"""Questions and their answers in ADMORS, one at a time: a reply does not name its question."""

from takt.drivers.admotek import admors, errors
from takt.drivers.admotek.admors import Words
from takt.drivers.admotek.errors import BoardError, SilenceError
from takt.drivers.admotek.port import TRIES
from takt.drivers.conversation import Conversation, Steps
from takt.model.device import Timing

_FLASH_NS = 3_000_000_000
_LONG_REPLY_BYTES = 1000


class Line:
    def __init__(self, timing: Timing, byte_time_s: float) -> None:
        retry_ns = max(2 * timing.period_ns, timing.timeout_ns // 4)
        self.talk = Conversation(admors.answers, retry_ns)
        self.hear = self.talk.hear
        self._byte_time_ns = round(byte_time_s * 1e9)
        self._is_taken = False

    def interrupt(self, words: Words) -> None:
        """Say what cannot wait for its turn. It must be asked again for its reply."""
        if self._is_taken:
            self.talk.say(words)

    def exchange_once(self, words: Words, extra_ns: int = 0) -> Steps[Words | None]:
        while self._is_taken:
            yield
        self._is_taken = True
        try:
            self.talk.say(words)
            wire_ns = 2 * len(admors.line(words)) * self._byte_time_ns
            return (yield from self.talk.listen(words, self.talk.retry_ns + wire_ns + extra_ns))
        finally:
            self._is_taken = False

    def exchange(self, words: Words, *, long: bool = False, flash: bool = False) -> Steps[Words]:
        extra_ns = _FLASH_NS if flash else long * _LONG_REPLY_BYTES * self._byte_time_ns
        for _ in range(1 if flash else TRIES):
            if reply := (yield from self.exchange_once(words, extra_ns)):
                return reply
        raise SilenceError(f"does not answer {words[0]}")

    def ask(self, *words: str, long: bool = False, flash: bool = False) -> Steps[Words]:
        """The values of the reply, none of which is an error code."""
        for _ in range(1 if flash else 2):
            values = admors.values((yield from self.exchange(words, long=long, flash=flash)))
            if not any(admors.error_code(value) in errors.GARBLED for value in values):
                break
        for value in values or ("0xFF16",):
            if code := admors.error_code(value):
                raise BoardError(f"answers {words[0]} with {errors.describe(code)}")
        return values

    def ask_numbers(self, *words: str, count: int) -> Steps[list[float]]:
        values = yield from self.ask(*words, long=count > 3)
        numbers = [number for value in values if (number := admors.number(value)) is not None]
        if not len(values) == len(numbers) == count:
            raise BoardError(f"answers {words[0]} with {','.join(values)[:60]!r}")
        return numbers

    def command(self, *words: str, flash: bool = False) -> Steps[None]:
        for _ in range(1 if flash else TRIES):
            values = yield from self.ask(*words, flash=flash)
            if all(value == admors.DONE for value in values):
                return
        raise BoardError(f"answers {words[0]} with {','.join(values)[:60]!r}")
