"""Values as plain data that JSON can hold, and back.

A recording may come from anywhere, so the way back imports nothing and calls no constructor of
its choosing. It builds containers, and those of Takt's classes that are nothing but fields.
"""

import base64
import dataclasses
import sys
from collections import deque
from collections.abc import Mapping
from enum import Enum
from typing import Any

from takt.motion.core import AxisCore

_TAG = "$"
_SCALARS = frozenset({type(None), bool, int, float, str})
_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "set": set, "deque": deque}


class NotPlainError(ValueError):
    pass


def to_plain(value: Any) -> Any:
    kind = type(value)
    if kind in _SCALARS:
        return value
    if kind is list:
        return [to_plain(item) for item in value]
    if kind is dict:
        if all(type(key) is str and key != _TAG for key in value):
            return {key: to_plain(item) for key, item in value.items()}
        return {_TAG: "dict", "items": [to_plain(list(pair)) for pair in value.items()]}
    if kind in _COLLECTIONS.values():
        return {_TAG: kind.__name__, "items": [to_plain(item) for item in value]}
    if kind is bytes:
        return {_TAG: "bytes", "base64": base64.b64encode(value).decode()}
    if isinstance(value, AxisCore):
        return {_TAG: "axis", "name": value.name}
    tag = f"{kind.__module__}.{kind.__name__}"
    if isinstance(value, Enum):
        return {_TAG: tag, "name": value.name}
    return {_TAG: tag} | {name: to_plain(getattr(value, name)) for name in _fields(kind)}


def from_plain(data: Any, axes: Mapping[str, AxisCore]) -> Any:
    """Raises ValueError, LookupError or TypeError if `to_plain` has not made it."""
    if isinstance(data, list):
        return [from_plain(item, axes) for item in data]
    if not isinstance(data, dict):
        return data
    content = {key: from_plain(item, axes) for key, item in data.items() if key != _TAG}
    match data.get(_TAG):
        case None:
            return content
        case "dict":
            return dict(content["items"])
        case "bytes":
            return base64.b64decode(content["base64"])
        case "axis":
            return axes[content["name"]]
        case tag if tag in _COLLECTIONS:
            return _COLLECTIONS[tag](content["items"])
    return _build(str(data[_TAG]), content)


def _build(tag: str, content: dict[str, Any]) -> Any:
    module, _, name = tag.rpartition(".")
    is_ours = module.startswith("takt.") and module in sys.modules
    kind = vars(sys.modules[module]).get(name) if is_ours else None
    if not (isinstance(kind, type) and kind.__module__ == module):
        raise NotPlainError(f"{tag} is not one of Takt's records")
    if issubclass(kind, Enum):
        return kind[content["name"]]
    values = {field: content[field] for field in _fields(kind)}
    if issubclass(kind, tuple):
        return tuple.__new__(kind, values.values())
    record: object = object.__new__(kind)
    vars(record).update(values)
    return record


def _fields(kind: type) -> tuple[str, ...]:
    if issubclass(kind, tuple) and hasattr(kind, "_fields"):
        return tuple(kind._fields)
    if dataclasses.is_dataclass(kind) and kind.__module__.startswith("takt.cycle."):
        return tuple(field.name for field in dataclasses.fields(kind))
    raise NotPlainError(f"a {kind.__name__} is not plain data")
