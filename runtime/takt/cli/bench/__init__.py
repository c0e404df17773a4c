"""takt bench"""

from pathlib import Path
from typing import Annotated

import typer

from takt.cli.arguments import Panel, finish


def register(app: typer.Typer) -> None:
    @app.command(rich_help_panel=Panel.COMMISSION)
    def bench(
        machine: Annotated[
            Path | None,
            typer.Argument(metavar="MACHINE", help="Runs on twins.", show_default="virtual axes"),
        ] = None,
        axes: Annotated[
            int | None,
            typer.Option(metavar="N", min=1, max=256, help="Without MACHINE.", show_default="8"),
        ] = None,
        cycle_ms: Annotated[
            float | None, typer.Option(metavar="MS", help="Try this cycle.", show_default="1")
        ] = None,
        seconds: Annotated[float, typer.Option(metavar="S", min=0.1, max=300)] = 10,
        program: Annotated[
            Path | None, typer.Option(metavar="F", help="In place of one that moves every axis.")
        ] = None,
        as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    ) -> None:
        """Measure which cycle this computer can hold. No drive is touched."""
        from takt.cli.bench.command import run_bench

        finish(run_bench(machine, axes, cycle_ms, seconds, program, as_json=as_json))
