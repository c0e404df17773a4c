"""takt enable, disable, home, move and jog"""

import contextlib
import math
import os
import select
import signal
import sys
import time
from collections.abc import Callable, Iterator
from typing import Annotated

import typer

from takt.cli.remote.client import Client, DaemonError
from takt.model.errors import InputError, Problem

Axis = Annotated[str, typer.Argument(metavar="AXIS")]
Axes = Annotated[list[str], typer.Argument(metavar="AXIS...", help="One after the other.")]

_JOG_PERIOD_S = 0.1
_KEY_RELEASED_S = 0.15
"""A terminal does not tell of a release. It only ceases to repeat the key."""
_DIRECTIONS = {b"+": 1, b"\x1b[C": 1, b"\x1bOC": 1, b"-": -1, b"\x1b[D": -1, b"\x1bOD": -1}


def enable(daemon: Client, axes: Axes) -> None:
    """Power axes, which then hold their positions."""
    for axis in axes:
        daemon.show(_command(daemon, axis, "enable"), f"{axis} is enabled")


def disable(daemon: Client, axes: Axes) -> None:
    """Stop axes, and remove their power."""
    for axis in axes:
        daemon.show(_command(daemon, axis, "disable"), f"{axis} is disabled")


def home(daemon: Client, axes: Axes) -> None:
    """Home axes. Ctrl-C halts."""
    for axis in axes:
        with stopping_if_interrupted(daemon, axis):
            reply = _command(daemon, axis, "home")
        daemon.show(reply, f"{axis} is homed")


def move(
    daemon: Client,
    axis: Axis,
    position: Annotated[float, typer.Argument(metavar="POSITION", help="In the axis's unit.")],
    by: Annotated[bool, typer.Option("--by", help="POSITION is a distance.")] = False,
    velocity: Annotated[
        float | None, typer.Option(metavar="V", show_default="the axis's limit")
    ] = None,
) -> None:
    """Move an axis that no program owns, and wait for it. Ctrl-C halts."""
    instruction, key = ("move_by", "distance") if by else ("move_to", "position")
    with stopping_if_interrupted(daemon, axis):
        _command(daemon, axis, instruction, **{key: position}, velocity=velocity)
    _show_place(daemon, axis)


def jog(
    daemon: Client,
    axis: Axis,
    velocity: Annotated[float, typer.Argument(metavar="VELOCITY", help="In units a second.")],
    seconds: Annotated[
        float | None, typer.Option("--for", metavar="S", help="Jog this long, with no keys.")
    ] = None,
) -> None:
    """Move an axis while an arrow key is held. It halts if this command goes quiet."""

    def drive(speed: float) -> None:
        daemon.call("POST", "axes", axis, "jog", body={"velocity": speed})

    if seconds is None and not sys.stdin.isatty():
        raise InputError(Problem("--for", None, "is needed where there is no keyboard"))
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(Problem("--for", None, "must be a positive number of seconds"))
    drive(0)  # A wrong axis or token is told at once.
    try:
        if seconds is None:
            _jog_by_keys(drive, abs(velocity))
        else:
            end_s = time.monotonic() + seconds
            while (left_s := end_s - time.monotonic()) > 0:
                drive(velocity)
                time.sleep(min(left_s, _JOG_PERIOD_S))
    finally:
        with contextlib.suppress(DaemonError):  # The axis halts without it too, a little later.
            drive(0)
    _show_place(daemon, axis)


def _jog_by_keys(drive: Callable[[float], None], speed: float) -> None:
    print("Hold → or + to go forward, ← or - to go back. Any other key ends.", file=sys.stderr)
    with _single_keys() as keyboard:
        moving, sent_s = 0, 0.0
        while True:
            direction = 0
            if select.select([keyboard], [], [], _KEY_RELEASED_S if moving else None)[0]:
                # All that has piled up counts as one key, so that no backlog keeps the axis going.
                keys = os.read(keyboard, 4096)
                direction = next((d for key, d in _DIRECTIONS.items() if keys.endswith(key)), 0)
                if not direction:
                    return
            if direction != moving or time.monotonic() - sent_s >= _JOG_PERIOD_S:
                moving, sent_s = direction, time.monotonic()
                drive(direction * speed)


@contextlib.contextmanager
def _single_keys() -> Iterator[int]:
    import termios
    import tty

    keyboard = sys.stdin.fileno()
    before = termios.tcgetattr(keyboard)
    tty.setcbreak(keyboard)  # This also discards what was typed ahead.
    try:
        yield keyboard
    finally:
        termios.tcsetattr(keyboard, termios.TCSAFLUSH, before)


def _command(daemon: Client, axis: str, instruction: str, **arguments: object) -> object:
    return daemon.call("POST", "axes", axis, instruction, body=arguments, timeout_s=None)


@contextlib.contextmanager
def on_interrupt(undo: Callable[[], object], said: str) -> Iterator[None]:
    """Whoever ends a command that waits for motion, or closes its terminal, wants that to end."""
    others = (signal.SIGTERM, signal.SIGHUP)
    before = [signal.signal(number, signal.default_int_handler) for number in others]
    try:
        yield
    except KeyboardInterrupt:
        undo()
        raise DaemonError(said) from None
    finally:
        for number, handler in zip(others, before, strict=True):
            signal.signal(number, handler)


def stopping_if_interrupted(daemon: Client, axis: str) -> contextlib.AbstractContextManager[None]:
    return on_interrupt(lambda: _command(daemon, axis, "stop"), f"interrupted; {axis} has stopped")


def _show_place(daemon: Client, axis: str) -> None:
    """Once the axis has come to rest."""
    while (reply := daemon.get("status")["axes"][axis])["state"] == "stopping":
        time.sleep(_JOG_PERIOD_S)
    daemon.show(reply, f"{axis} is at {reply['position']:z.3f} {reply['unit']}")
