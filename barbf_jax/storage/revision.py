"""How a stored campaign takes another space without a change to any trial.

The file's `space` grows to hold every space that it has had, and its choices are only ever added
to, so stored codes keep their meaning, for searches that are still running too. Today's space is
kept beside it as `offered`.
"""

import json
from collections.abc import Sequence
from pathlib import Path

from barbf_jax.space.space import from_description
from barbf_jax.space.values import positions
from barbf_jax.storage.database import Description, read_settings, transaction

Codes = tuple[float, ...]


def obstacle(stored: Description, given: Description) -> str | None:
    """Why one space cannot be revised into another, if it cannot."""
    old, new = ({p["name"]: p["type"] for p in side["parameters"]} for side in (stored, given))
    if list(old) != list(new):
        return f"its parameters are {list(old)}, not {list(new)}"
    if stored["named"] != given["named"]:
        return f"its points are {'dicts' if stored['named'] else 'vectors'}"
    for name, kind in old.items():
        if (kind == "choice") != (new[name] == "choice"):
            return f"parameter {name!r} has type = {kind!r} there, not {new[name]!r}"
    return None


def revise_space(path: Path, offered: Description) -> None:
    """Make a space today's, in one transaction."""
    with transaction(path, write=True) as db:
        pairs = zip(
            read_settings(path, db)["space"]["parameters"], offered["parameters"], strict=True
        )
        whole = offered | {"parameters": [_union(*pair) for pair in pairs]}
        entries = [("space", json.dumps(whole)), ("offered", json.dumps(offered))]
        db.executemany("INSERT OR REPLACE INTO campaign VALUES (?, ?)", entries)
        db.execute("DELETE FROM memory")


def _union(old: Description, new: Description) -> Description:
    if new["type"] == "choice":
        places = _places(new["choices"], old["choices"])
        added = [label for label, i in zip(new["choices"], places, strict=True) if i is None]
        return new | {"choices": old["choices"] + added}
    if old == new:
        return old
    low, high = min(old["low"], new["low"]), max(old["high"], new["high"])
    whole = old["type"] == new["type"] == "integer"
    kind = {"type": "integer", "step": 1} if whole else {"type": "real", "step": None}
    return new | kind | {"low": low, "high": high, "log": new["log"] and low > 0}


def _places(labels: Sequence[object], among: Sequence[object]) -> list[int | None]:
    """Where each label is listed. Labels that repeat, as those of two lambdas do, go in order."""
    found: list[int | None] = []
    for label in labels:
        found.append(next((i for i in positions(label, among) if i not in found), None))
    return found


class Translation:
    """Between a file's codes and those of one of its spaces, in which dropped choices come last."""

    def __init__(self, stored: Description, own: Description) -> None:
        self.stored = from_description(stored)
        self.dropped: dict[int, list[object]] = {}
        self._in_file: dict[int, list[int]] = {}
        for j, (old, new) in enumerate(zip(stored["parameters"], own["parameters"], strict=True)):
            if old["type"] == "choice" and old["choices"] != new["choices"]:
                kept = [i for i in _places(new["choices"], old["choices"]) if i is not None]
                rest = [i for i in range(len(old["choices"])) if i not in kept]
                self._in_file[j] = kept + rest
                self.dropped[j] = [self.stored.parameters[j].value(i) for i in rest]

    def to_file(self, codes: Codes) -> Codes:
        order = self._in_file
        return tuple(float(order[j][int(c)]) if j in order else c for j, c in enumerate(codes))

    def from_file(self, codes: Codes) -> Codes:
        order = self._in_file
        return tuple(
            float(order[j].index(int(c))) if j in order else c for j, c in enumerate(codes)
        )
