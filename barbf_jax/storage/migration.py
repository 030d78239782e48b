"""How a stored campaign gains outcomes, which takes a file from format 1 to format 2."""

import json
import sqlite3
from collections.abc import Callable
from pathlib import Path

from barbf_jax.space.goals import Goals
from barbf_jax.storage.database import INDEX, TRIALS, format_of, read_settings, transaction

UNNAMED = "value"
"""The objective's name in a file from `maximize` or `minimize`."""


def successor(old: Goals, new: Goals) -> str | None:
    """The outcome among `new` that a file's one objective becomes.

    It has the same direction, and the same name. Without a name, it must be the only candidate.
    """
    name, kind = old.names[0], old.each[0].kind
    alike = [other for other, goal in new.items() if goal.kind == kind]
    if name in new.names:
        return name if name in alike else None
    return alike[0] if len(alike) == 1 and (name == UNNAMED or new.plain) else None


def conflict(old: Goals, new: Goals) -> str | None:
    """Why a campaign with the outcomes `old` cannot go on with `new`, if it cannot."""
    if old.plain:
        name, kind = old.names[0], old.each[0].kind
        if successor(old, new) is not None:
            return None
        if new.plain:
            return f"its direction is {kind}, not {new.each[0].kind}"
        return f"it has one objective, which outcomes must name {name!r} and {kind}"
    if new.plain or not set(old.names) <= set(new.names):
        return f"its outcomes are {list(old.names)}, not {list(new.names)}"
    given = dict(new.items())
    for name, goal in old.items():
        if goal != given[name]:
            return f"outcome {name!r} is {goal} there, not {given[name]}"
    return None


def extend(path: Path, old: Goals, new: Goals, is_running: Callable[[str], bool]) -> None:
    """Give a campaign more outcomes in one transaction, which a kill leaves undone or done."""
    with transaction(path, write=True) as db:
        if read_settings(path, db).get("outcomes") != (None if old.plain else _stored(old)):
            return  # another process came first, and the caller checks what it left
        if format_of(db) == 1:
            owners = db.execute("SELECT DISTINCT owner FROM trials WHERE owner IS NOT NULL")
            if any(is_running(owner) for (owner,) in owners.fetchall()):
                raise ValueError(
                    f"{path} cannot gain outcomes while another search has trials running in "
                    "it. Let those finish, or stop that search."
                )
            _to_format_2(db, successor(old, new))
        entry = json.dumps(new.describe())
        db.execute("INSERT OR REPLACE INTO campaign VALUES ('outcomes', ?)", (entry,))


def _stored(goals: Goals) -> object:
    return json.loads(json.dumps(goals.describe()))


def _to_format_2(db: sqlite3.Connection, name: str | None) -> None:
    rows = db.execute("SELECT * FROM trials").fetchall()
    for statement in ("DROP TABLE trials", TRIALS[2], INDEX, "PRAGMA user_version = 2"):
        db.execute(statement)
    for number, point, state, value, *rest in rows:
        # SQLite's own JSON would round a value to 15 digits.
        outcomes = None if value is None else json.dumps({name: value})
        row = (number, point, state, outcomes, *rest)
        db.execute("INSERT INTO trials VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
    db.execute("DELETE FROM campaign WHERE key IN ('direction', 'objective')")
    db.execute("DELETE FROM memory")
