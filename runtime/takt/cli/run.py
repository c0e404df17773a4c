"""takt run"""

import asyncio
from collections.abc import Sequence
from pathlib import Path

from takt.cli.common import close_trace, load, open_trace, print_event
from takt.model.errors import InputError, Problem
from takt.service.daemon import Daemon, Options
from takt.service.listener import open_listener
from takt.service.tokens import default_state_dir, load_token
from takt.simulation.twins.bench import Bench


def run_daemon(
    machine_file: Path,
    program_files: Sequence[Path],
    parameters: Sequence[str],
    *,
    twins: bool,
    listen: str,
    allow_plain_http: bool,
    state_dir: Path | None,
    exit_when_done: bool,
    trace_file: Path | None,
) -> bool:
    if exit_when_done and not program_files:
        raise InputError(Problem("--exit-when-done", None, "needs a --program to wait for"))
    machine, programs = load(machine_file, program_files, parameters)
    if twins:
        Bench(machine)  # A missing twin is refused here, where the user can be told.
    with open_listener(listen, beyond_loopback=allow_plain_http) as listener:
        options = Options(
            listener=listener,
            token=load_token(state_dir or default_state_dir()),
            twins=twins,
            programs=programs,
            exit_when_done=exit_when_done,
            trace=open_trace(trace_file, machine, [machine_file, *program_files]),
        )
        try:
            went_well = asyncio.run(Daemon(machine, options, print_event).run())
        finally:
            trace_is_whole = close_trace(options.trace)
    return went_well and trace_is_whole
