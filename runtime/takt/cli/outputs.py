"""Files that a command writes when its work is done."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from takt.model.errors import InputError, Problem


def check_output(flag: str, path: Path, others: Iterable[Path | None]) -> None:
    """Find out before the work whether its result can be kept. Changes no file."""
    for other in filter(None, others):
        if _is_same_file(path, other):
            raise InputError(Problem(flag, None, f"would overwrite {path}; choose another name"))
    with writing(path):
        is_new = not os.path.lexists(path)
        if is_new or not path.is_fifo():  # Closing a pipe would send its reader away.
            path.open("ab").close()
        if is_new:
            path.unlink()


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(Problem(str(path), None, f"cannot be written: {error.strerror}")) from None


def _is_same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)
