"""A CAN bus through python-can, opened again whenever it fails."""

import contextlib
import errno
from collections.abc import Mapping, Sequence
from typing import Any

import can

from takt.links.base import Frame, Link

_RETRY_NS = 500_000_000
_MAX_FRAMES_PER_READ = 256
_ERROR_CLASS_BUS_OFF = 0x40  # CAN_ERR_BUSOFF in linux/can/error.h

# Without this, slcan waits a millisecond for its port in every read.
_INTERFACE_DEFAULTS: dict[str, dict[str, Any]] = {"slcan": {"timeout": 0}}


class CanBus(Link):
    """Waits as much as its python-can interface does, which for SocketCAN is not at all.

    Back ends raise what their vendor's library raises, so every exception is a link fault.
    """

    def __init__(self, options: Mapping[str, Any], send_timeout_s: float = 0.0) -> None:
        self._options = {**_INTERFACE_DEFAULTS.get(options["interface"], {}), **options}
        self._send_timeout_s = send_timeout_s
        self._bus: can.BusABC | None = None
        self._retry_ns = 0

    def open(self, now_ns: int) -> None:
        try:
            self._bus = can.Bus(ignore_config=True, **self._options)
        except Exception as error:
            self._fail("cannot be opened", error, now_ns)
        else:
            self.fault = None

    def fileno(self) -> int | None:
        """A descriptor that becomes readable with a frame, if the interface has one."""
        try:
            fd = self._bus.fileno() if self._bus else -1
        except (NotImplementedError, can.CanError):
            return None
        return fd if fd >= 0 else None

    def receive(self, now_ns: int) -> Sequence[Frame]:
        if self._bus is None and now_ns >= self._retry_ns:
            self.open(now_ns)
        if self._bus is None:
            return ()
        frames = []
        try:
            for _ in range(_MAX_FRAMES_PER_READ):
                if (message := self._bus.recv(0)) is None:
                    break
                if message.is_error_frame:
                    if message.arbitration_id & _ERROR_CLASS_BUS_OFF:
                        self.fault = "is bus-off; check wiring, termination and bit rate"
                elif message.is_rx and not (message.is_extended_id or message.is_remote_frame):
                    self.fault = None
                    frames.append(Frame(message.arbitration_id, bytes(message.data)))
        except Exception as error:
            self._fail("failed", error, now_ns)
        return frames

    def send(self, frames: Sequence[Frame], now_ns: int) -> None:
        for address, data, *_ in frames:
            if self._bus is None:
                self.dropped += 1
                continue
            message = can.Message(arbitration_id=address, data=data, is_extended_id=False)
            try:
                self._bus.send(message, self._send_timeout_s)
            except Exception as error:
                self.dropped += 1
                if not _is_queue_full(error):
                    self._fail("failed", error, now_ns)

    def close(self) -> None:
        bus, self._bus = self._bus, None
        if bus is not None:
            with contextlib.suppress(Exception):
                bus.shutdown()

    def _fail(self, what: str, error: Exception, now_ns: int) -> None:
        self.fault = f"{what}: {error or type(error).__name__}"
        self._retry_ns = now_ns + _RETRY_NS
        self.close()


def _is_queue_full(error: Exception) -> bool:
    """SocketCAN reports this as ENOBUFS, or without a code when its own select() times out."""
    return isinstance(error, can.CanOperationError) and (
        error.error_code in (errno.ENOBUFS, errno.EAGAIN) or "buffer full" in str(error)
    )
