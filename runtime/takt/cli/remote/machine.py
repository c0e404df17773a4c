"""takt stop, hold, resume, reset and override"""

from typing import Annotated

import typer

from takt.cli.remote.client import Client
from takt.model.errors import InputError, Problem, describe
from takt.model.values import parse_number


def stop(
    daemon: Client,
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Only this one.")] = None,
) -> None:
    """End all programs and ramp all axes down. This is no emergency stop."""
    path = ("programs", name, "stop") if name else ("stop",)
    daemon.show(daemon.call("POST", *path), f"stopped {name or 'everything'}")


def hold(daemon: Client) -> None:
    """Pause all motion on its path."""
    daemon.show(daemon.call("POST", "hold"), "on hold; `takt resume` goes on")


def resume(daemon: Client) -> None:
    """Let held motion go on."""
    daemon.show(daemon.call("POST", "resume"), "resumed")


def reset(daemon: Client) -> None:
    """Unlatch interlocks and reset faults. Nothing restarts."""
    daemon.show(daemon.call("POST", "reset"), "reset")


def override(
    daemon: Client,
    factor: Annotated[str, typer.Argument(metavar="FACTOR", help="0.01 to 1, or 1% to 100%.")],
) -> None:
    """Scale the velocity of every move."""
    number = parse_number(factor.removesuffix("%").strip())
    share = (number or 0) / (100 if factor.endswith("%") else 1)
    if not 0 < share <= 1:
        cause = f"must be 0.01 to 1, or 1% to 100%, not {describe(factor)}"
        raise InputError(Problem("FACTOR", None, cause))
    daemon.show(daemon.call("POST", "override", body={"factor": share}), f"override {share:.0%}")
