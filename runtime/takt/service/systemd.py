"""Tells systemd how the daemon is. Without NOTIFY_SOCKET, nothing is sent."""

import os
import time

import sdnotify

_LONGEST_INTERVAL_S = 0.5


class Notifier:
    def __init__(self) -> None:
        self._notifier = sdnotify.SystemdNotifier()
        if self._notifier.socket:
            self._notifier.socket.setblocking(False)
        watchdog_us = os.environ.get("WATCHDOG_USEC", "")
        wanted_s = int(watchdog_us) / 4e6 if watchdog_us.isdecimal() else _LONGEST_INTERVAL_S
        self._interval_s = min(wanted_s, _LONGEST_INTERVAL_S)
        self._alive_due_s = 0.0

    def ready(self) -> None:
        self._notifier.notify("READY=1")

    def alive(self) -> None:
        """Call only on evidence that cycles advance: silence makes systemd restart the daemon."""
        if (now_s := time.monotonic()) >= self._alive_due_s:
            self._alive_due_s = now_s + self._interval_s
            self._notifier.notify("WATCHDOG=1")

    def stopping(self) -> None:
        self._notifier.notify("STOPPING=1")

    def close(self) -> None:
        if self._notifier.socket:
            self._notifier.socket.close()
