"""What the cycle needs of a link."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple


class Frame(NamedTuple):
    address: int
    """On CAN, the 11-bit identifier."""
    data: bytes


class Link(ABC):
    """No method waits or raises. A broken link says why in `fault` and mends itself if it can."""

    fault: str | None = None
    dropped: int = 0
    """Frames that could not be sent."""

    @abstractmethod
    def receive(self, now_ns: int) -> Sequence[Frame]: ...

    @abstractmethod
    def send(self, frames: Sequence[Frame], now_ns: int) -> None: ...

    @abstractmethod
    def close(self) -> None: ...
