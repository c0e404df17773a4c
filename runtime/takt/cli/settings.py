"""NAME=VALUE on the command line."""

from collections.abc import Iterable

from takt.model.errors import InputError, Problem, describe


def split_settings(where: str, settings: Iterable[str]) -> dict[str, str]:
    """The later of two values for a name counts."""
    values = {}
    for setting in settings:
        name, equals, values[name] = setting.partition("=")
        if not (name and equals):
            raise InputError(Problem(where, None, f"expected NAME=VALUE, not {describe(setting)}"))
    return values
