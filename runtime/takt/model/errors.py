"""Errors that tell a user where, what and what to do."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple

_MAX_NAMES_LISTED = 12
_MAX_QUOTED_LENGTH = 60


class Problem(NamedTuple):
    """Something wrong with a file, or with an argument, which has no line."""

    file: str
    line: int | None
    cause: str

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}:{self.line}"
        return printable(f"{place}: {self.cause}")


class InputError(Exception):
    """A file or argument cannot be used. Raised before anything runs."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__("\n".join(map(str, problems)))
        self.problems = problems


class RefusedError(ValueError):
    """A value or command is not acceptable. Whoever knows the file and line adds them."""


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about a wrong name: the nearest right one, or else the choice."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    name = name[:_MAX_QUOTED_LENGTH].lower()
    if not by_lower_case:
        return "there are none"
    if nearest := difflib.get_close_matches(name, by_lower_case, n=1):
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    names = [f"'{candidate}'" for candidate in by_lower_case.values()]
    if len(names) == 1:
        return f"did you mean {names[0]}?"
    more = ", ..." if len(names) > _MAX_NAMES_LISTED else ""
    return f"did you mean one of {', '.join(names[:_MAX_NAMES_LISTED])}{more}?"


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    return f"unknown {what} {describe(name)}; {suggest(str(name), known)}"


def describe(value: object) -> str:
    """A user's value as it reads in a message."""
    match value:
        case None:
            return "nothing"
        case bool():
            return str(value).lower()
        case float():
            return f"{value:.12g}".replace("nan", "NaN").replace("inf", "infinity")
        case str():
            cut = "..." if len(value) > _MAX_QUOTED_LENGTH else ""
            return f"'{value[:_MAX_QUOTED_LENGTH]}{cut}'"
        case dict():
            return "a mapping"
        case list():
            return "a list"
    return str(value)


def printable(text: str) -> str:
    """Escape control characters, so that users' text cannot steer a terminal or forge a line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
