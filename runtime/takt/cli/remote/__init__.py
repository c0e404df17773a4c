"""The commands that talk to a running daemon."""

import typer


def register(app: typer.Typer) -> None:
    """Add the commands to `app`."""
