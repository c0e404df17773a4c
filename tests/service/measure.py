"""Makes a real daemon fail in motion, and times its twins. See docs/failures.md."""

import contextlib
import os
import signal
import statistics
import sys
import tempfile
import time
from pathlib import Path

from tests.service.live import Daemon
from tests.service.served import CRUISE, Served, bench_machine
from tests.support import eventually, takt, write

MACHINE = bench_machine(cycle_ms=2, timeout_ms=1000, program_timeout_ms=500)
PROGRAM = CRUISE + "while true do sleep(0) end"
STAGES = {
    "both brake": lambda twins: max(twins.speeds) < 8,
    "both rest": lambda twins: max(twins.speeds) < 0.1,
    "off and safe": Served.is_safe,
}


def send(number, module=None):
    def fail(daemon, start_watch):
        pid = daemon.child(module) if module else daemon.process.pid
        start_watch()
        os.kill(pid, number)

    return fail


def stall(daemon, start_watch):
    both = [daemon.child("takt.cycle"), daemon.process.pid]
    for pid in both:
        os.kill(pid, signal.SIGSTOP)
    time.sleep(1.2)
    start_watch()
    for pid in both:
        os.kill(pid, signal.SIGCONT)


def safe_stop(daemon, start_watch):
    both = [daemon.process.pid, daemon.child("takt.cycle")]
    for number in (signal.SIGSTOP, signal.SIGKILL):
        for pid in both:
            os.kill(pid, number)
    daemon.wait()
    start_watch()
    assert takt("safe-stop", "machine.yaml", cwd=daemon.folder).returncode == 0


# Each with whether the axes end without power.
FAILURES = {
    "the cycle is killed": (send(signal.SIGKILL, "takt.cycle"), True),
    "the cycle freezes": (send(signal.SIGSTOP, "takt.cycle"), True),
    "the service is killed": (send(signal.SIGKILL), True),
    "both are killed, from the start of `takt safe-stop`": (safe_stop, True),
    "the computer stalls for 1.2 s, from its end": (stall, False),
    "the program host is killed": (send(signal.SIGKILL, "takt.scripting"), False),
    "the program host freezes": (send(signal.SIGSTOP, "takt.scripting"), False),
    "SIGTERM": (send(signal.SIGTERM), True),
}


def measure(folder, fail, powers_off):
    """By stage, the milliseconds until it was reached."""
    stages, reached_ms = list(STAGES)[: 3 if powers_off else 2], {}
    original = write(folder / "real.yaml", MACHINE)
    arguments = ["machine.yaml", "--program", write(folder / "p.lua", PROGRAM)]

    def start_watch():
        assert min(twins.speeds) > 9, daemon.log
        began_s = time.monotonic()

        def watch():
            for stage in stages:
                if stage not in reached_ms and STAGES[stage](twins):
                    reached_ms[stage] = 1000 * (time.monotonic() - began_s)

        twins.watch = watch

    with (
        contextlib.closing(Served(original, folder / "machine.yaml")) as twins,
        contextlib.closing(Daemon(folder, arguments)) as daemon,
    ):
        eventually(twins.is_running)
        time.sleep(0.3)
        fail(daemon, start_watch)
        eventually(lambda: len(reached_ms) == len(stages))
    return reached_ms


def main(runs="10"):
    print(f"| failure | {' | '.join(STAGES)} |\n|---|{'---|' * len(STAGES)}")
    loads = []
    for name, failure in FAILURES.items():
        results = []
        for _ in range(int(runs)):
            with tempfile.TemporaryDirectory() as folder:
                results.append(measure(Path(folder), *failure))
            loads.append(os.getloadavg()[0])
        columns = [[each[stage] for each in results if stage in each] for stage in STAGES]
        cells = [f"{statistics.median(ms):.0f} / {max(ms):.0f}" if ms else "" for ms in columns]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    print(
        f"\nMedian / worst of {runs} runs, in ms. {os.cpu_count()} cores, "
        f"at a load average of {min(loads):.1f} to {max(loads):.1f}."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
