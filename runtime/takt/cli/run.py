"""takt run"""

import asyncio
import contextlib
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from takt.cli.common import load, open_trace
from takt.cli.remote.options import parameter_values
from takt.links.claim import claim_links
from takt.model.errors import InputError, Problem
from takt.model.source import read_source
from takt.service.daemon import Daemon, Options
from takt.service.home import open_home
from takt.service.listener import load_tls, open_listener
from takt.service.output import Log, TraceSpool
from takt.service.state_dir import default_state_dir
from takt.simulation.twins.bench import Bench


def run_daemon(
    machine_file: Path,
    program_files: Sequence[Path],
    parameters: Sequence[str],
    *,
    twins: bool,
    listen: str,
    tls_cert: Path | None,
    tls_key: Path | None,
    allow_plain_http: bool,
    state_dir: Path | None,
    exit_when_done: bool,
    trace_file: Path | None,
) -> bool:
    if exit_when_done and not program_files:
        raise InputError(Problem("--exit-when-done", None, "needs a --program to wait for"))
    machine, programs = load(machine_file, program_files, parameters)
    machine_text = read_source(machine_file).text
    if twins:
        Bench(machine)  # A missing twin is refused here, where the user can be told.
    tls = load_tls(tls_cert, tls_key)
    with (
        open_listener(listen, beyond_loopback=allow_plain_http or tls is not None) as listener,
        open_home(state_dir or default_state_dir(), machine) as home,
        claim_links({} if twins else machine.links),
        _log() as log,
    ):
        writer = open_trace(trace_file, machine, [machine_file, *program_files])
        options = Options(
            listener=listener,
            home=home,
            machine_text=machine_text,
            tls=tls,
            twins=twins,
            programs=programs,
            parameters=parameter_values(parameters),
            exit_when_done=exit_when_done,
            trace=TraceSpool(writer) if writer else None,
        )
        try:
            went_well = asyncio.run(Daemon(machine, options, log.report).run())
        finally:
            if gap := options.trace.close() if options.trace else None:
                log.error(str(gap))
    return went_well and not gap


@contextlib.contextmanager
def _log() -> Iterator[Log]:
    log = Log()
    logging.root.addHandler(log)
    logging.captureWarnings(True)
    try:
        yield log
    finally:
        logging.captureWarnings(False)
        logging.root.removeHandler(log)
        log.finish()
