"""Questions and answers written as sequences, which yield where other code would block."""

from collections.abc import Generator
from typing import TypeVar

from takt.drivers.myactuator import protocol

T = TypeVar("T")
Steps = Generator[None, None, T]
"""Advanced once a period."""

_TRIES = 3


class Conversation:
    def __init__(self, retry_ns: int) -> None:
        self.now_ns = 0
        self.retry_ns = retry_ns
        self._outbox: list[bytes] = []
        self._question: bytes | None = None
        self._answer: bytes | None = None

    def say(self, message: bytes) -> None:
        self._outbox.append(message)

    def take_outbox(self) -> list[bytes]:
        outbox, self._outbox = self._outbox, []
        return outbox

    def hear(self, reply: bytes) -> None:
        if self._question and protocol.answers(reply, self._question):
            self._question, self._answer = None, reply

    def ask(self, question: bytes, tries: int = _TRIES) -> Steps[bytes | None]:
        for _ in range(tries):
            self.say(question)
            if reply := (yield from self.listen(question, self.retry_ns)):
                return reply
        return None

    def listen(self, question: bytes, patience_ns: int) -> Steps[bytes | None]:
        """Wait for the answer to something that is said elsewhere."""
        self._question, self._answer = question, None
        deadline_ns = self.now_ns + patience_ns
        while self._answer is None and self.now_ns < deadline_ns:
            yield
        return self._answer

    def pause(self, duration_ns: int) -> Steps[None]:
        deadline_ns = self.now_ns + duration_ns
        while self.now_ns < deadline_ns:
            yield
