"""The commands and their arguments. Each imports its work late, so that --help is quick."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from takt.model.errors import InputError

app = typer.Typer(
    help="A soft motion PLC. Exit status: 0 done, 1 a fault, 2 a bad file or argument.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

MachineFile = Annotated[Path, typer.Argument(metavar="MACHINE", help="The machine file.")]
ProgramFiles = typer.Argument(metavar="PROGRAM...", help="Lua or YAML programs.")
Parameters = Annotated[
    list[str] | None, typer.Option("--param", metavar="K=V", help="Set a program's parameter.")
]
TraceFile = Annotated[
    Path | None, typer.Option("--trace", metavar="F.csv", help="Write a row for each cycle.")
]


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


@app.command()
def check(
    machine: MachineFile, programs: Annotated[list[Path] | None, ProgramFiles] = None
) -> None:
    """Validate a machine file and programs, and show each bus's load."""
    from takt.cli.check import check

    check(machine, programs or [])


@app.command()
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

    _exit(simulate(machine, programs, scenario, trace, max_time, param or []))


@app.command()
def run(
    machine: MachineFile,
    twins: Annotated[bool, typer.Option("--twins", help="Use twins, not the drives.")] = False,
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="For HTTP. Port 0 takes a free one.")
    ] = "127.0.0.1:9470",
    allow_plain_http: Annotated[
        bool, typer.Option("--allow-plain-http", help="Permit --listen beyond loopback.")
    ] = False,
    state_dir: Annotated[
        Path | None,
        typer.Option(metavar="D", help="Holds the token.", show_default="~/.local/state/takt"),
    ] = None,
    program: Annotated[
        list[Path] | None,
        typer.Option(metavar="F", help="Start this once the devices answer. May be repeated."),
    ] = None,
    param: Parameters = None,
    exit_when_done: Annotated[
        bool, typer.Option("--exit-when-done", help="Shut down when the programs have ended.")
    ] = False,
    trace: TraceFile = None,
) -> None:
    """Run the daemon, in real time."""
    from takt.cli.run import run_daemon

    _exit(
        run_daemon(
            machine,
            program or [],
            param or [],
            twins=twins,
            listen=listen,
            allow_plain_http=allow_plain_http,
            state_dir=state_dir,
            exit_when_done=exit_when_done,
            trace_file=trace,
        )
    )


@app.command()
def twin(
    machine: MachineFile,
    write: Annotated[
        Path, typer.Option(metavar="OUT.yaml", help="A machine file that points at the twins.")
    ],
) -> None:
    """Serve the machine's twins on pseudo-terminals until stopped."""
    from takt.cli.twin import serve_twins

    serve_twins(machine, write)


@app.command()
def demo() -> None:
    """Run a pick-and-place program on the real daemon, with twins as its drives."""
    from takt.cli.demo import run_demo

    _exit(run_demo())


def _exit(went_well: bool) -> None:
    raise typer.Exit(0 if went_well else 1)


def main() -> None:
    try:
        app(prog_name="takt")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
