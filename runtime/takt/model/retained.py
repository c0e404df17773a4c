"""What a retained variable may be called, and may hold."""

import re
from collections.abc import Collection

from takt.model.errors import RefusedError, describe
from takt.model.values import Value, as_number

MAX_RETAINED = 256
MAX_RETAINED_TEXT = 1000


def check_plain_name(name: object) -> str:
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,63}", name)):
        raise RefusedError(f"{describe(name)} is not a name: use up to 64 letters, digits and _")
    return name


def check_retained(name: object, value: object, existing: Collection[str]) -> Value | None:
    """None removes a variable."""
    check_plain_name(name)
    if value is None:
        return None
    if name not in existing and len(existing) >= MAX_RETAINED:
        raise RefusedError(f"there are already {MAX_RETAINED} retained variables")
    if not isinstance(value, Value | int):
        raise RefusedError(
            f"retain.{name} takes a number, text, true or false, not {describe(value)}"
        )
    if isinstance(value, str) and len(value) > MAX_RETAINED_TEXT:
        raise RefusedError(f"retain.{name} takes at most {MAX_RETAINED_TEXT} characters")
    if not isinstance(value, bool | str):
        try:
            as_number(value)
        except RefusedError as error:
            raise RefusedError(f"retain.{name} {error}") from None
    return value
