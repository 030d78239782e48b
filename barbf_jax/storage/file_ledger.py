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

from barbf_jax.space.parameters import Choice
from barbf_jax.space.space import from_description
from barbf_jax.storage.database import (
    Description,
    damaged,
    difference,
    locate,
    open_campaign,
    transaction,
)
from barbf_jax.storage.locks import OwnerLocks
from barbf_jax.storage.trials import Ledger, Memory, Trial


class FileLedger(Ledger):
    """Open a file, or with `settings` also create it. `trials` mirrors the file's table."""

    def __init__(self, path: str | os.PathLike[str], settings: Description | None = None) -> None:
        super().__init__()
        self.path = locate(path)
        self.settings = open_campaign(self.path, settings)
        try:
            self.space = from_description(self.settings["space"])
            self.sign = {"maximize": 1.0, "minimize": -1.0}[self.settings["direction"]]
        except (ValueError, KeyError, TypeError) as error:
            raise damaged(self.path, f"unreadable settings: {error}") from None
        if settings is not None and (change := difference(self.settings, settings)):
            raise ValueError(
                f"{self.path} holds another campaign: {change}. Restore that, or name a new "
                "file and pass the earlier results as x0 and y0."
            )
        self._locks = OwnerLocks(self.path)
        self.owner = self._locks.owner
        self._revision = 0
        self.read()

    def __getstate__(self) -> NoReturn:
        raise TypeError(f"An optimizer with storage cannot be copied: open {self.path} again.")

    def read(self) -> list[Trial]:
        with self._lock, transaction(self.path, write=False) as db:
            self._read_changes(db)
            return list(self.trials)

    @contextmanager
    def editing(self) -> Iterator[list[Trial]]:
        with self._lock:
            try:
                with transaction(self.path, write=True) as self._db:
                    self._read_changes(self._db)
                    crashed = self._locks.crashed()
                    for trial in self.trials:
                        if trial.owner in crashed:
                            self.put(replace(trial, owner=None))
                    yield self.trials
            except BaseException:
                self.trials, self._revision = [], 0  # the mirror may be ahead of the file
                raise
            for owner in crashed:
                self._locks.forget(owner)
            if all(trial.owner != self.owner for trial in self.trials):
                self._locks.release()

    def put(self, trial: Trial) -> None:
        if trial.owner == self.owner:
            self._locks.acquire()
        self._revision += 1
        value = trial.value if trial.state == "complete" else None
        outcome = (trial.state, value, trial.error, trial.owner, trial.started, trial.finished)
        self._db.execute(
            "INSERT OR REPLACE INTO trials VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (trial.number, json.dumps(trial.codes), *outcome, self._revision),
        )
        super().put(trial)

    def recall(self) -> Memory | None:
        with self._lock, transaction(self.path, write=False) as db:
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
        query = "SELECT * FROM trials WHERE revision > ? ORDER BY number"
        latest = self._revision
        for number, point, state, value, *rest, revision in db.execute(query, (latest,)).fetchall():
            try:
                if not 0 <= number <= len(self.trials):
                    raise ValueError("the trial before it is missing")
                value = float(value) if state == "complete" else math.nan
                if math.isinf(value):
                    raise ValueError("its value is infinite")
                super().put(Trial(number, self._codes(point), state, value, *rest))
                latest = max(latest, revision)
            except (ValueError, TypeError) as error:
                raise damaged(self.path, f"trial {number}: {error}") from None
        self._revision = latest

    def _codes(self, point: str) -> tuple[float, ...]:
        codes = tuple(map(float, json.loads(point)))
        for p, code in zip(self.space.parameters, codes, strict=True):
            if not (code in range(p.size) if isinstance(p, Choice) else p.low <= code <= p.high):
                raise ValueError("its point is outside the space")
        return codes
