"""The thin layer under a link: a socket, a device file, or a wire in memory."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

T = TypeVar("T")

_FIRST_RETRY_NS = 20_000_000
"""Short, since a process that has just died may hold the port for a moment longer."""
_LONGEST_RETRY_NS = 500_000_000


class Port(ABC, Generic[T]):
    """Moves bytes or frames, and knows no protocol. No method raises."""

    fault: str | None = None
    ready: bool = True
    is_open: bool = True

    @abstractmethod
    def read(self, now_ns: int) -> Sequence[T]: ...

    @abstractmethod
    def write(self, item: T, now_ns: int) -> bool:
        """Takes all of it, or none."""

    def fileno(self) -> int | None:
        """A descriptor that becomes readable when there is something to read, if there is one."""
        return None

    def close(self) -> None:  # noqa: B027 - A wire in memory holds nothing.
        pass


class SystemPort(Port[T]):
    """A port that can be absent or break. That is a fault, after which it is opened again."""

    errors: tuple[type[Exception], ...] = (OSError,)

    def __init__(self) -> None:
        self.ready = self.is_open = False
        self._retry_at_ns = 0
        self._retry_ns = _FIRST_RETRY_NS

    def open(self, now_ns: int) -> None:
        try:
            self.is_open = self._open(now_ns)
        except self.errors as error:
            self._fail("cannot be opened", error, now_ns)
        self.ready |= self.is_open

    def read(self, now_ns: int) -> Sequence[T]:
        if not self.is_open and now_ns >= self._retry_at_ns:
            self.open(now_ns)
        items: list[T] = []
        if self.is_open:
            try:
                self._read(items)
            except self.errors as error:
                self._fail("failed", error, now_ns)
        if items and self.is_open:
            self.fault, self._retry_ns = None, _FIRST_RETRY_NS
        return items

    def write(self, item: T, now_ns: int) -> bool:
        try:
            return self.is_open and self._write(item, now_ns)
        except self.errors as error:
            self._fail("failed", error, now_ns)
            return False

    def close(self) -> None:
        self.is_open = False
        self._close()

    @abstractmethod
    def _open(self, now_ns: int) -> bool:
        """Returns False if it has begun, and is to be called again."""

    @abstractmethod
    def _read(self, items: list[T]) -> None:
        """Appends, so that what came before an error is kept."""

    @abstractmethod
    def _write(self, item: T, now_ns: int) -> bool: ...

    @abstractmethod
    def _close(self) -> None: ...

    def _explain(self, error: Exception) -> str:
        return str(error) or type(error).__name__

    def _fail(self, what: str, error: Exception, now_ns: int) -> None:
        self.fault, self.ready = f"{what}: {self._explain(error)}", True
        self._retry_at_ns = now_ns + self._retry_ns
        self._retry_ns = min(2 * self._retry_ns, _LONGEST_RETRY_NS)
        self.close()
