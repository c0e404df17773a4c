"""What the cycle needs of a driver."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import ClassVar

from takt.links.base import Frame
from takt.model.device import Device, Timing
from takt.model.drive import Demand, Feedback


class Driver(ABC):
    """A state machine from received frames to frames to send. It does no I/O and never waits.

    In each cycle it gets `receive` for every frame, then `update`, and at the end `transmit`.
    With a fault it removes power by itself and sets `feedback.power` to OFF.
    """

    config_type: ClassVar[type[Device]]

    def __init__(self, config: Device, timing: Timing) -> None:
        self.demand = Demand()
        self.feedback = Feedback()
        self.channels: dict[str, float] = {}
        """Raw values. The driver writes its inputs here, and the cycle its outputs."""
        self.addresses: Collection[int] = ()
        """The addresses of the frames that are meant for this driver."""

    @abstractmethod
    def receive(self, frame: Frame, now_ns: int) -> None: ...

    @abstractmethod
    def update(self, now_ns: int) -> None:
        """Bring `feedback` up to date, silence included."""

    @abstractmethod
    def transmit(self, now_ns: int) -> Sequence[Frame]:
        """Act on `demand`."""
