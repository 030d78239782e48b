"""Trials, and the ledger that holds them when there is no storage file."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from barbf_jax.space.parameters import Floats
from barbf_jax.space.space import Space


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass(frozen=True)
class Trial:
    """One evaluation. `value` has the user's sign, and is NaN unless the trial is complete.

    `owner` says who is evaluating a pending trial. One without an owner is offered next.
    `error` says why a trial failed, or that a pending one was running when its executor broke.
    With named outcomes, `values` and `value` are those of an `Outcome`.
    """

    number: int
    codes: tuple[float, ...]
    state: Literal["pending", "complete", "failed"] = "pending"
    value: float = math.nan
    error: str | None = None
    owner: str | None = None
    started: str = field(default_factory=now)
    finished: str | None = None
    values: tuple[float, ...] = ()


def columns(trials: Sequence[Trial], parameters: int) -> tuple[Floats, Floats]:
    """The trials' codes, one row each, and their values."""
    codes = np.array([trial.codes for trial in trials], float).reshape(-1, parameters)
    return codes, np.array([trial.value for trial in trials], float)


def outcome_table(trials: Sequence[Trial], outcomes: int) -> Floats:
    """A row for each trial and a column for each outcome, with NaN where none was measured."""
    rows = [trial.values or (trial.value,) * outcomes for trial in trials]
    return np.array(rows, float).reshape(-1, outcomes)


class Memory(NamedTuple):
    """A method's saved state: its arrays, and the padded number of rows that they were made for."""

    method: str
    capacity: int
    leaves: list[NDArray[np.generic]]


class Ledger:
    """Trials in memory. Every change happens inside `editing`.

    Attributes:
        changes: The number of the trial that each `put` changed. A new list starts afresh.
        lock: Keeps out this process's other threads.
    """

    def __init__(self) -> None:
        self._clear()
        self.owner = "this process"
        self._memory: Memory | None = None
        self.lock = threading.RLock()

    def _clear(self) -> None:
        self.trials: list[Trial] = []
        self.changes: list[int] = []
        self._pending: set[int] = set()

    @property
    def pending(self) -> list[Trial]:
        """The pending trials in order, found without a look at the others."""
        with self.lock:
            trials = (self.trials[n] for n in sorted(self._pending) if n < len(self.trials))
            return [trial for trial in trials if trial.state == "pending"]

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"lock": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state, lock=threading.RLock())

    def read(self) -> list[Trial]:
        """The trials as they are now."""
        with self.lock:
            self.refresh()
            return list(self.trials)

    def refresh(self) -> None:
        """Take in what other processes have changed."""

    @contextmanager
    def editing(self) -> Iterator[list[Trial]]:
        """Give the current trials, and keep all other writers out."""
        with self.lock:
            yield self.trials

    def put(self, trial: Trial) -> None:
        """Add the next trial, or replace the one with its number."""
        # In this order, Ctrl-C can leave a number too many in the indices, but never too few.
        self.changes.append(trial.number)
        self._pending.add(trial.number)
        self.trials[trial.number : trial.number + 1] = [trial]
        if trial.state != "pending":
            self._pending.discard(trial.number)

    def recall(self) -> Memory | None:
        return self._memory

    def remember(self, memory: Memory) -> None:
        self._memory = memory

    def cover(self, space: Space) -> Space:
        """A space that offers this one and holds every trial. It is the same until that changes."""
        return space

    def is_running(self, owner: str) -> bool:
        """Whether the owner of a pending trial still exists."""
        return True
