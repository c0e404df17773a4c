"""A serial port, which pyserial sets up. Its own reads and writes can wait, so they go unused."""

import contextlib
import errno
import os
import select
import termios

import serial

from takt.links.port import StreamPort
from takt.model.links import SerialLinkConfig

_READ_BYTES = 4096
_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}
_CAUSES = {
    errno.EAGAIN: "another program is using it",
    errno.EACCES: "Permission denied; is this user in its group, usually dialout?",
}


class SerialPort(StreamPort):
    errors = (OSError, ValueError, termios.error)

    def __init__(self, config: SerialLinkConfig) -> None:
        super().__init__()
        self._config = config
        self._serial: serial.Serial | None = None
        self._fd = -1

    def _open(self, now_ns: int) -> bool:
        config = self._config
        self._serial = serial.Serial(
            config.port,
            config.baudrate,
            parity=_PARITIES[config.parity],
            stopbits=config.stop_bits,
            exclusive=True,
        )
        # An FTDI adapter would otherwise hold each reply for up to 16 ms. Others have no such mode.
        with contextlib.suppress(ValueError):
            self._serial.set_low_latency_mode(True)
        self._fd = self._serial.fileno()
        os.set_blocking(self._fd, False)
        self._events = select.poll()
        self._events.register(self._fd, select.POLLIN)
        return True

    def _receive(self) -> bytes:
        if not self._events.poll(0):
            return b""
        if data := os.read(self._fd, _READ_BYTES):
            return data
        raise OSError("it has been unplugged")

    def _send(self, data: bytes) -> int:
        return os.write(self._fd, data)

    def _close(self) -> None:
        port, self._serial = self._serial, None
        if port is None:
            return
        if self.fault:  # Closing waits for unsent bytes, which may never go.
            with contextlib.suppress(*self.errors):
                port.reset_output_buffer()
        with contextlib.suppress(*self.errors):
            port.close()

    def _explain(self, error: Exception) -> str:
        code = error.args[0] if error.args else None
        if isinstance(code, int):
            cause = _CAUSES.get(code) or os.strerror(code)
        elif isinstance(error.__context__, termios.error):
            cause = "it is not a serial port"
        else:
            cause = str(error)
        return f"{self._config.port}: {cause}"
