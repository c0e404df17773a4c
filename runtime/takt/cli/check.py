"""takt check"""

from collections.abc import Sequence
from pathlib import Path

from takt.cli.common import load

_BUSY = 0.8


def check(machine_file: Path, program_files: Sequence[Path]) -> None:
    machine, programs = load(machine_file, program_files)
    counts = ", ".join(
        f"{section} {len(getattr(machine, section))}"
        for section in ("devices", "axes", "inputs", "outputs", "interlocks")
    )
    print(f"{machine_file}: ok (cycle {machine.cycle_ms:g} ms; {counts})")
    for name, link in machine.links.items():
        share = machine.bus_load(name)
        advice = "; little is left for retries, so consider a longer period_ms" * (share > _BUSY)
        if link.capacity:
            print(f"  link {name}: bus load {share:.0%} of {link.capacity}{advice}")
    for program in programs:
        print(f"{program.file}: ok")
