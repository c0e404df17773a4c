"""What a device gave back: as text, JSON or CSV."""

import csv
import json
import math
import sys
from collections.abc import Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any, TextIO

from takt.cli.outputs import writing
from takt.model.catalog import Catalog, Reading, Verb
from takt.model.errors import InputError, printable
from takt.model.values import to_text

_FORMULA_STARTS = ("=", "+", "-", "@")


def show(
    catalog: Catalog,
    verb: Verb,
    results: Mapping[str, Reading],
    *,
    as_json: bool,
    csv_file: Path | None,
) -> bool:
    """Returns False if the file could not be written, in which case its content is printed."""
    values = _flatten(results, with_names=verb is not Verb.CALL)
    kept = True
    if csv_file:
        try:
            with writing(csv_file), csv_file.open("w", encoding="utf-8", newline="") as file:
                rows = _write_csv(values, file)
        except InputError as error:
            print(error, file=sys.stderr)
            kept = False
        else:
            if not as_json:
                print(
                    printable(f"{csv_file}: {rows} row{'s' * (rows != 1)} of {', '.join(values)}")
                )
                return True
    if as_json:
        print(json.dumps(_finite(dict(results))))
    elif any(isinstance(value, list) for value in values.values()):
        _write_csv(values, sys.stdout)
    else:
        for name, value in values.items():
            parameter = None if verb is Verb.CALL else catalog.parameters.get(name)
            unit = parameter.quantity.unit if parameter else ""
            text = "done" if value is None else f"{to_text(value)} {unit}".rstrip()
            print(printable(f"{name}: {text}"))
    return kept


def _flatten(results: Mapping[str, Reading], *, with_names: bool) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, reading in results.items():
        if isinstance(reading, dict) and reading:
            flat |= {f"{name}.{key}" if with_names else key: reading[key] for key in reading}
        else:
            flat[name] = None if reading == {} else reading
    return flat


def _finite(value: object) -> object:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _write_csv(values: Mapping[str, Any], file: TextIO) -> int:
    columns = [each if isinstance(each, list) else [_cell(each)] for each in values.values()]
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, values))
    writer.writerows(zip_longest(*columns))
    return max(map(len, columns))


def _cell(value: object) -> object:
    """Booleans are 0 and 1, as in a trace. A spreadsheet must not run a device's text."""
    if isinstance(value, str):
        return "'" * value.startswith(_FORMULA_STARTS) + printable(value)
    return int(value) if isinstance(value, bool) else value
