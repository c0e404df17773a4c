"""Asks the system for what keeps a cycle on time, and keeps Python's collector out of the scan."""

import ctypes
import gc
import os
import resource
from collections.abc import Callable

from takt.model.machine import RealtimeConfig

_MCL_CURRENT, _MCL_FUTURE = 1, 2
_LOCK_HEADROOM_BYTES = 512 * 1024 * 1024
_COLLECT_IN_SLACK_ABOVE = 1_000
_COLLECT_ANYWAY_ABOVE = 100_000


def go_realtime(config: RealtimeConfig) -> str | None:
    """Take what is permitted. Returns one warning about the rest, if there is any."""
    if config.priority == 0:
        return None
    cpu = max(os.sched_getaffinity(0)) if config.cpu is None else config.cpu
    wishes: dict[str, Callable[[], None]] = {
        f"SCHED_FIFO at priority {config.priority}": lambda: _set_priority(config.priority),
        "locked memory": _lock_memory,
        f"affinity to CPU {cpu}": lambda: os.sched_setaffinity(0, {cpu}),
    }
    missing = []
    for wish, grant in wishes.items():
        try:
            grant()
        except OSError as error:
            missing.append(f"{wish} ({error.strerror})")
    if not missing:
        return None
    return (
        f"the cycle is not fully real-time, and may be late under load: it runs without "
        f"{' and without '.join(missing)}. The unit of `takt install` grants these"
    )


def _set_priority(priority: int) -> None:
    os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))


def _lock_memory() -> None:
    # Under a tight limit the lock could succeed now and make an allocation fail mid-move.
    limit, _ = resource.getrlimit(resource.RLIMIT_MEMLOCK)
    if os.geteuid() != 0 and limit != resource.RLIM_INFINITY and limit < _LOCK_HEADROOM_BYTES:
        raise OSError(0, f"the limit is {limit // 1024} KiB")
    if ctypes.CDLL(None, use_errno=True).mlockall(_MCL_CURRENT | _MCL_FUTURE) != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def freeze_heap() -> None:
    """What exists now is never examined again, which makes later collections short."""
    gc.collect()
    gc.freeze()
    gc.disable()


def collect_garbage(*, in_slack: bool) -> None:
    if gc.get_count()[0] > (_COLLECT_IN_SLACK_ABOVE if in_slack else _COLLECT_ANYWAY_ABOVE):
        gc.collect()
