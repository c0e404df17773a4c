"""Gives each client command the options that say where the daemon is."""

import functools
import inspect
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from takt.cli.remote.client import DEFAULT_URL, Client, DaemonError
from takt.cli.remote.options import AsJson
from takt.model.errors import InputError, Problem

_option = functools.partial(typer.Option, rich_help_panel="Daemon")


def _connect(
    *,
    as_json: AsJson = False,
    url: Annotated[str, _option("--url", envvar="TAKT_URL", metavar="URL")] = DEFAULT_URL,
    token_file: Annotated[
        Path | None, _option(metavar="F", help="Holds the token. Default: TAKT_TOKEN is it.")
    ] = None,
    ca: Annotated[
        Path | None, _option(envvar="TAKT_CA", metavar="F.pem", help="The certificate to trust.")
    ] = None,
) -> Client:
    if url == DEFAULT_URL and os.environ.get("TAKT_URL") == "":
        # A script that failed to find its machine must not command the local one instead.
        raise InputError(Problem("TAKT_URL", None, "is empty; give it an address, or unset it"))
    return Client(url, token_file, ca, as_json)


_SHARED = inspect.signature(_connect).parameters


def remote(command: Callable[..., None]) -> Callable[..., None]:
    """In place of its first parameter, a `Client`, the command gets the options that make one."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        try:
            command(_connect(**{name: arguments.pop(name) for name in _SHARED}), **arguments)
        except DaemonError as error:
            print(error, file=sys.stderr)
            sys.exit(error.exit_status)

    parameters = [*list(inspect.signature(command).parameters.values())[1:], *_SHARED.values()]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def run_plainly(command: Callable[..., None], *, as_json: bool) -> None:
    """As the parser would, given no other option."""
    url, ca = os.environ.get("TAKT_URL") or DEFAULT_URL, os.environ.get("TAKT_CA")
    remote(command)(as_json=as_json, url=url, token_file=None, ca=Path(ca) if ca else None)
