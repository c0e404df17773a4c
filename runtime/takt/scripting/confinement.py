"""Takes from the program host all that it does not need, in case a program escapes from Lua."""

import contextlib
import ctypes
import errno
import os
import resource
import struct
import sys
from pathlib import Path
from typing import NamedTuple

MEMORY_BYTES = 1024**3
"""For all programs together."""
_STANDARD_STREAMS = 3
_PR_SET_SECCOMP, _PR_SET_NO_NEW_PRIVS, _SECCOMP_MODE_FILTER = 22, 38, 2

# Classic BPF over `struct seccomp_data`, which begins with the call and then the architecture.
_INSTRUCTION = struct.Struct("HBBI")
_LOAD, _JUMP_IF_EQUAL, _RETURN = 0x20, 0x15, 0x06
_CALL_OFFSET, _ARCHITECTURE_OFFSET = 0, 4
_ALLOW, _REFUSE = 0x7FFF_0000, 0x0005_0000 | errno.EPERM


class _Number(NamedTuple):
    x86_64: int | None
    aarch64: int | None


_ARCHITECTURE = _Number(0xC000_003E, 0xC000_00B7)
_PERMITTED_CALLS = {
    "poll": _Number(7, None),
    "ppoll": _Number(271, 73),
    "recvfrom": _Number(45, 207),
    "sendto": _Number(44, 206),
    "write": _Number(1, 64),
    "close": _Number(3, 57),
    "brk": _Number(12, 214),
    "mmap": _Number(9, 222),
    "mremap": _Number(25, 216),
    "munmap": _Number(11, 215),
    "madvise": _Number(28, 233),
    "futex": _Number(202, 98),
    "clock_gettime": _Number(228, 113),
    "getrandom": _Number(318, 278),
    "rt_sigaction": _Number(13, 134),
    "rt_sigprocmask": _Number(14, 135),
    "rt_sigreturn": _Number(15, 139),
    "restart_syscall": _Number(219, 128),
    "exit_group": _Number(231, 94),
}


def confine() -> None:
    """From here on it can compute, and use the descriptors that it has. It can import nothing."""
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")  # Rather this process than the cycle.
    _lower(resource.RLIMIT_DATA, MEMORY_BYTES)
    _lower(resource.RLIMIT_NOFILE, _STANDARD_STREAMS)
    for limit in (resource.RLIMIT_NPROC, resource.RLIMIT_RTPRIO, resource.RLIMIT_MEMLOCK):
        _lower(limit, 0)
    _filter_calls(os.uname().machine)


def _lower(limit: int, most: int) -> None:
    present, _ = resource.getrlimit(limit)
    if present != resource.RLIM_INFINITY:
        most = min(most, present)
    resource.setrlimit(limit, (most, most))


def _filter_calls(machine: str) -> None:
    """Where the numbers are not known, or the kernel has no seccomp, the limits must do."""
    prctl = ctypes.CDLL(None).prctl
    prctl.argtypes = [ctypes.c_int, *[ctypes.c_ulong] * 4]
    prctl(_PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
    if machine not in _Number._fields or sys.maxsize < 2**32:
        return
    calls = [n for each in _PERMITTED_CALLS.values() if (n := getattr(each, machine)) is not None]
    # A jump gives the instructions to skip if equal, and if not.
    program = [
        (_LOAD, 0, 0, _ARCHITECTURE_OFFSET),
        (_JUMP_IF_EQUAL, 0, 1 + len(calls), getattr(_ARCHITECTURE, machine)),
        (_LOAD, 0, 0, _CALL_OFFSET),
        *((_JUMP_IF_EQUAL, len(calls) - index, 0, call) for index, call in enumerate(calls)),
        (_RETURN, 0, 0, _REFUSE),
        (_RETURN, 0, 0, _ALLOW),
    ]
    code = ctypes.create_string_buffer(b"".join(_INSTRUCTION.pack(*each) for each in program))
    header = ctypes.create_string_buffer(struct.pack("HP", len(program), ctypes.addressof(code)))
    prctl(_PR_SET_SECCOMP, _SECCOMP_MODE_FILTER, ctypes.addressof(header), 0, 0)
