"""takt sim"""

import math
import sys
from collections.abc import Sequence
from pathlib import Path

from takt.cli.common import close_trace, load, open_trace, print_event
from takt.model.errors import InputError, Problem, describe
from takt.model.messages import Outcome, Status
from takt.simulation.scenario import load_scenario
from takt.simulation.simulator import Simulator


def simulate(
    machine_file: Path,
    program_files: Sequence[Path],
    scenario_file: Path | None,
    trace_file: Path | None,
    max_time_s: float,
    parameters: Sequence[str],
) -> bool:
    if not 0 < max_time_s < math.inf:
        cause = f"must be a positive number of seconds, not {describe(max_time_s)}"
        raise InputError(Problem("--max-time", None, cause))
    machine, programs = load(machine_file, program_files, parameters)
    simulator = Simulator(machine)
    scenario = load_scenario(scenario_file, machine, simulator.puppets) if scenario_file else []
    trace = open_trace(trace_file, machine, [machine_file, *program_files, scenario_file])

    simulator.on_event = lambda event: print_event(event, f"{event.now_ns / 1e9:.3f} s")
    if trace:
        simulator.on_scan = trace.write
    try:
        with simulator:
            ended = simulator.run(programs, scenario, max_time_s)
    finally:
        trace_is_whole = close_trace(trace)

    status = simulator.engine.status()
    if not ended:
        _explain_timeout(machine_file, status, max_time_s)
    for name, axis in simulator.engine.axes.items():
        print(f"{name}: {axis.position:.3f} {axis.limits.unit}, {axis.state}")
    return ended and trace_is_whole and not status.faulted


def _explain_timeout(machine_file: Path, status: Status, max_time_s: float) -> None:
    after = f"after {max_time_s:g} s (--max-time)"
    tripped = [name for name, interlock in status.interlocks.items() if interlock.tripped]
    if tripped:
        after += f"; interlocks not resumed or reset: {', '.join(tripped)}"
    problems = [
        Problem(run.file, run.line, f"still waiting here {after}")
        for run in status.runs
        if run.outcome is Outcome.RUNNING
    ]
    for problem in problems or [Problem(str(machine_file), None, f"not at rest {after}")]:
        print(problem, file=sys.stderr)
