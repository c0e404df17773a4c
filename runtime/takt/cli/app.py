"""The commands and their arguments. Each imports its work late, so that --help is quick."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from takt.cli import remote, run_command
from takt.cli.arguments import MachineFile, Panel, Parameters, ProgramFiles, TraceFile, finish
from takt.model.errors import InputError

app = typer.Typer(
    help="A soft motion PLC. Exit status: 0 done, 1 a fault, 2 a bad file or argument.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"takt {version('takt-motion')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command(rich_help_panel=Panel.WRITE)
def check(
    machine: MachineFile, programs: Annotated[list[Path] | None, ProgramFiles] = None
) -> None:
    """Validate a machine file and programs, and show each bus's load."""
    from takt.cli.check import check

    check(machine, programs or [])


@app.command(rich_help_panel=Panel.WRITE)
def sim(
    machine: MachineFile,
    programs: Annotated[list[Path], ProgramFiles],
    scenario: Annotated[
        Path | None, typer.Option(metavar="F", help="Inputs and faults to play in.")
    ] = None,
    trace: TraceFile = None,
    max_time: Annotated[
        float, typer.Option(metavar="S", help="Fail after this much virtual time.")
    ] = 600,
    param: Parameters = None,
) -> None:
    """Run programs in virtual time, with twins in place of the drives."""
    from takt.cli.sim import simulate

    finish(simulate(machine, programs, scenario, trace, max_time, param or []))


run_command.register(app)
remote.register(app)


@app.command(rich_help_panel=Panel.COMMISSION)
def twin(
    machine: MachineFile,
    write: Annotated[
        Path, typer.Option(metavar="OUT.yaml", help="A machine file that points at the twins.")
    ],
) -> None:
    """Serve the machine's twins on pseudo-terminals until stopped."""
    from takt.cli.twin import serve_twins

    serve_twins(machine, write)


@app.command(rich_help_panel=Panel.START)
def demo() -> None:
    """Run a pick-and-place program on the real daemon, with twins as its drives."""
    from takt.cli.demo import run_demo

    finish(run_demo())


def main() -> None:
    try:
        app(prog_name="takt")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
