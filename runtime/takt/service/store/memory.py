"""What one run of the daemon leaves for the next: retained variables, and how it ended."""

import json
from collections.abc import Mapping
from sqlite3 import Connection

from takt.model.values import Value


def retained(db: Connection) -> dict[str, Value]:
    return {name: json.loads(value) for name, value in db.execute("SELECT * FROM retained")}


def retain(db: Connection, changes: Mapping[str, Value | None]) -> None:
    for name, value in changes.items():
        if value is None:
            db.execute("DELETE FROM retained WHERE name = ?", (name,))
        else:
            db.execute("REPLACE INTO retained VALUES (?, ?)", (name, json.dumps(value)))


def mark_running(db: Connection) -> bool:
    """Returns whether the mark was still there, which means that the last run crashed."""
    return not db.execute("INSERT OR IGNORE INTO flags VALUES ('running')").rowcount


def mark_stopped(db: Connection) -> None:
    db.execute("DELETE FROM flags WHERE name = 'running'")
