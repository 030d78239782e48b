"""A ledger in one SQLite file, which several processes may share."""

import io
import json
import math
import os
import sqlite3
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NoReturn

import numpy as np

from barbf_jax.space import constraints
from barbf_jax.space.covering import covering, with_dropped
from barbf_jax.space.goals import Goals
from barbf_jax.space.parameters import Choice
from barbf_jax.space.space import Space, from_description
from barbf_jax.storage.database import (
    Description,
    damaged,
    difference,
    format_of,
    locate,
    open_campaign,
    read_settings,
    transaction,
)
from barbf_jax.storage.locks import OwnerLocks
from barbf_jax.storage.migration import conflict, extend
from barbf_jax.storage.revision import Translation, obstacle, revise_space
from barbf_jax.storage.trials import Ledger, Memory, Trial


def describe_goals(goals: Goals) -> Description:
    """The entries of a campaign's description that say what it measures."""
    if goals.plain:
        return {"direction": goals.each[0].kind, "objective": goals.names[0]}
    return {"outcomes": goals.describe()}


def _goals_in(settings: Description) -> Goals:
    if "outcomes" in settings:
        return Goals.from_description(settings["outcomes"])
    if settings["direction"] not in ("maximize", "minimize"):
        raise ValueError(f"the direction is {settings['direction']!r}")
    return Goals.single(settings["direction"], settings["objective"])


class FileLedger(Ledger):
    """Open a file, or with `settings` also create it, add outcomes to it, or `revise` its space.

    `trials` mirrors the file's table, with each trial's values in the order of `goals`, and its
    codes in those of the space that was given, or else of the file's latest.
    """

    goals: Goals
    _own: Description
    _covered: tuple[Space, Space, int] | None
    """A space, the one that covers it, and how many of the `changes` this holds."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        settings: Description | None = None,
        revise: bool = False,
    ) -> None:
        super().__init__()
        self.path = locate(path)
        self._open(settings)
        self._locks = OwnerLocks(self.path)
        self.owner = self._locks.owner
        if settings is not None:
            self._adopt(settings, revise)
        self._read_all()

    @property
    def space(self) -> Space:
        """The stored space, in which a choice's values are their labels."""
        return self.cover(self._offered)

    def cover(self, space: Space) -> Space:
        with self.lock:
            if not self._revised:
                return space
            if self._covered is None or self._covered[0] is not space:
                self._covered = space, with_dropped(space, self._translation.dropped), 0
            _, wide, covered = self._covered
            if changed := [self.trials[n] for n in self.changes[covered:] if n < len(self.trials)]:
                codes = np.array([trial.codes for trial in changed])
                numbers = (j for j, p in enumerate(space.parameters) if not isinstance(p, Choice))
                wide = covering(wide, {space.labels[j]: np.unique(codes[:, j]) for j in numbers})
                self._covered = space, wide, len(self.changes)
            return wide

    def _open(self, new: Description | None) -> None:
        self.settings = open_campaign(self.path, new)
        try:
            self._own = self.settings.get("offered") or self.settings["space"]
            self._offered = from_description(self._own)
            self._follow(self.settings)
            self.goals = _goals_in(self.settings)
            entries = self.settings.get("constraints", [])
            self.constraints = [constraints.from_description(entry) for entry in entries]
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise damaged(self.path, f"unreadable settings: {error}") from None

    def _follow(self, settings: Description) -> None:
        """Take the file's space as it is now."""
        self._stored, self._revised = settings["space"], "offered" in settings
        self._translation = Translation(self._stored, self._own)
        self._covered = None

    def _adopt(self, settings: Description, revise: bool) -> None:
        """Bring the file up to date with a campaign's settings, or refuse them."""
        wanted = _goals_in(settings)
        self._require_same(settings, wanted, revise)
        while not wanted.plain and dict(wanted.items()) != dict(self.goals.items()):
            self._read_all()  # a damaged file is left as it is
            extend(self.path, self.goals, wanted, self.is_running)
            self._open(None)
            self._require_same(settings, wanted, revise)
        if difference(self._own, settings["space"]):
            self._read_all()
            revise_space(self.path, settings["space"])
            self._open(None)
        if (latest := settings.get("constraints", [])) != self.settings.get("constraints", []):
            self._read_all()
            with transaction(self.path, write=True) as db:
                entry = ("constraints", json.dumps(latest))
                db.execute("INSERT OR REPLACE INTO campaign VALUES (?, ?)", entry)
        self._own = settings["space"]
        self._follow(self.settings)
        if not wanted.plain:
            self.goals = wanted

    def _require_same(self, settings: Description, goals: Goals, revise: bool) -> None:
        old, change = self.goals, conflict(self.goals, goals)
        kept = not (old.plain or goals.plain) and set(old.names) <= set(goals.names)
        if fault := (None if kept else change) or obstacle(self._own, settings["space"]):
            raise ValueError(
                f"{self.path} holds another campaign: {fault}. Restore that, or name a new "
                "file and pass the earlier results as x0 and y0."
            )
        if not revise and (change := change or difference(self._own, settings["space"])):
            raise ValueError(
                f"{self.path} holds another campaign: {change}. If the plan has changed, pass "
                "revise=True (--revise on the command line), which keeps every trial. Otherwise "
                "restore that, or name a new file."
            )

    def _clear(self) -> None:
        super()._clear()
        self._revision = 0
        if covered := getattr(self, "_covered", None):
            self._covered = covered[0], covered[1], 0

    def _read_all(self) -> None:
        self._clear()
        self.refresh()

    def __getstate__(self) -> NoReturn:
        raise TypeError(f"An optimizer with storage cannot be copied: open {self.path} again.")

    def refresh(self) -> None:
        with self.lock, transaction(self.path, write=False) as db:
            self._read_changes(db)

    @contextmanager
    def editing(self) -> Iterator[list[Trial]]:
        with self.lock:
            try:
                with transaction(self.path, write=True) as self._db:
                    self._read_changes(self._db)
                    crashed = self._locks.crashed()
                    for trial in self.pending if crashed else ():
                        if trial.owner in crashed:
                            self.put(replace(trial, owner=None))
                    yield self.trials
            except BaseException:
                self._clear()  # the mirror may be ahead of the file
                raise
            for owner in crashed:
                self._locks.forget(owner)
            if all(trial.owner != self.owner for trial in self.pending):
                self._locks.release()

    def put(self, trial: Trial) -> None:
        if trial.owner == self.owner:
            self._locks.acquire()
        self._revision += 1
        value = self._packed(trial) if trial.state == "complete" else None
        outcome = (trial.state, value, trial.error, trial.owner, trial.started, trial.finished)
        self._db.execute(
            "INSERT OR REPLACE INTO trials VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                trial.number,
                json.dumps(self._translation.to_file(trial.codes)),
                *outcome,
                self._revision,
            ),
        )
        super().put(trial)

    def recall(self) -> Memory | None:
        with self.lock, transaction(self.path, write=False) as db:
            row = db.execute("SELECT method, capacity, leaves FROM memory").fetchone()
        if row is None:
            return None
        method, capacity, packed = row
        try:
            with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
                leaves = [archive[f"arr_{i}"] for i in range(len(archive.files))]
            return Memory(method, int(capacity), leaves)
        except (ValueError, TypeError, KeyError, EOFError, OSError, zipfile.BadZipFile):
            return None  # only a warm start is lost

    def remember(self, memory: Memory) -> None:
        archive = io.BytesIO()
        np.savez(archive, *memory.leaves, allow_pickle=False)
        row = (memory.method, memory.capacity, archive.getvalue())
        self._db.execute("INSERT OR REPLACE INTO memory VALUES (0, ?, ?, ?)", row)

    def is_running(self, owner: str) -> bool:
        return owner == self.owner or (owner.isalnum() and self._locks.is_running(owner))

    def _read_changes(self, db: sqlite3.Connection) -> None:
        if self.goals.plain and format_of(db) > 1:
            raise ValueError(
                f"{self.path} has gained outcomes since it was opened. Open it again with those."
            )
        if db.execute("SELECT 1 FROM campaign WHERE key = 'offered'").fetchone():
            settings = read_settings(self.path, db)
            if not self._revised or settings["space"] != self._stored:
                self._follow(settings)
        # With the +, SQLite finds the changes by their index, and does not walk the whole table.
        query = "SELECT * FROM trials WHERE revision > ? ORDER BY +number"
        latest = self._revision
        for number, point, state, value, *rest, revision in db.execute(query, (latest,)).fetchall():
            try:
                if not 0 <= number <= len(self.trials):
                    raise ValueError("the trial before it is missing")
                trial = Trial(number, self._codes(point), state, math.nan, *rest)
                super().put(self._with_result(trial, value) if state == "complete" else trial)
                latest = max(latest, revision)
            except (ValueError, TypeError, AttributeError) as error:
                raise damaged(self.path, f"trial {number}: {error}") from None
        self._revision = latest

    def _packed(self, trial: Trial) -> float | str:
        """A complete trial's result as the file holds it: a number, or a JSON object."""
        if self.goals.plain:
            return trial.value
        pairs = zip(self.goals.names, trial.values, strict=True)
        return json.dumps({name: value for name, value in pairs if not math.isnan(value)})

    def _with_result(self, trial: Trial, packed: float | str) -> Trial:
        if self.goals.plain:
            trial = replace(trial, value=float(packed))
        else:
            measured = json.loads(str(packed))
            values = tuple(float(measured.get(name, math.nan)) for name in self.goals.names)
            trial = replace(trial, value=values[self.goals.objectives[0]], values=values)
        if any(map(math.isinf, (trial.value, *trial.values))):
            raise ValueError("its value is infinite")
        return trial

    def _codes(self, point: str) -> tuple[float, ...]:
        codes = tuple(map(float, json.loads(point)))
        for p, code in zip(self._translation.stored.parameters, codes, strict=True):
            if not (code in range(p.size) if isinstance(p, Choice) else p.low <= code <= p.high):
                raise ValueError("its point is outside the space")
        return self._translation.from_file(codes)
