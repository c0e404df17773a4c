"""What a simulation needs of a twin."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import ClassVar, Protocol

from takt.links.base import Frame
from takt.model.device import Device


class Puppet(Protocol):
    """A device that a scenario can act on: a twin, or a virtual device."""

    faults: ClassVar[tuple[str, ...]]

    def inject(self, fault: str, now_ns: int) -> None: ...

    def clear_faults(self, now_ns: int) -> None: ...

    def set_channel(self, channel: str, raw: float) -> None: ...


class Twin(ABC):
    """Registered under its driver's name in the entry-point group `takt.twins`."""

    faults: ClassVar[tuple[str, ...]] = ()

    def __init__(self, config: Device) -> None:
        self.addresses: Collection[int] = ()
        """The addresses of the frames that it listens to."""

    @abstractmethod
    def receive(self, frame: Frame, now_ns: int) -> None: ...

    @abstractmethod
    def poll(self, now_ns: int) -> Sequence[tuple[int, Frame]]:
        """Live until `now_ns`. Returns the frames due by then, each with the time it was due."""

    @abstractmethod
    def inject(self, fault: str, now_ns: int) -> None: ...

    @abstractmethod
    def clear_faults(self, now_ns: int) -> None: ...

    @abstractmethod
    def set_channel(self, channel: str, raw: float) -> None: ...
