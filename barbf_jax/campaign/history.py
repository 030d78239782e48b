"""The trials as arrays, which follow a ledger at the cost of its changes alone."""

from collections import Counter
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from barbf_jax.campaign.padding import filled
from barbf_jax.space.matching import Matcher
from barbf_jax.space.point_sets import PointSet
from barbf_jax.space.rounding import Mask
from barbf_jax.space.space import Space
from barbf_jax.space.values import Floats
from barbf_jax.storage.trials import Ledger, Trial, columns, outcome_table


@dataclass(frozen=True)
class History:
    """A row for each trial, in order.

    Attributes:
        codes: Its point.
        x: The same in the unit cube.
        table: Its outcomes, with NaN for each that was not measured.
        failed: Whether it failed.
        seen: The points, for looking one up.
        listing: A listed space's points, and which of them no trial has.
    """

    codes: Floats
    x: Floats
    table: Floats
    failed: Mask
    seen: Container[tuple[float, ...]]
    listing: tuple[PointSet, Mask] | None = None

    @staticmethod
    def of(space: Space, trials: Sequence[Trial], outcomes: int = 1) -> "History":
        mirror = Mirror(space, outcomes)
        mirror.put(trials)
        return mirror.history()

    def __len__(self) -> int:
        return len(self.codes)

    def untried(self, point_set: PointSet) -> Mask:
        """Which points of a set no trial has."""
        if self.listing is not None and self.listing[0] is point_set:
            return self.listing[1]
        untried = np.ones(point_set.size, bool)
        untried[point_set.find(self.codes)] = False
        return untried


class Mirror:
    """Keeps a `History`. With a `matcher`, each trial is at the row or steps that it means."""

    def __init__(self, space: Space, outcomes: int, matcher: Matcher | None = None) -> None:
        self._space, self._outcomes, self._matcher = space, outcomes, matcher
        self._clear()

    def _clear(self) -> None:
        space = self._space
        self._log: list[int] | None = None
        self._followed = 0
        self._points: list[tuple[float, ...]] = []
        self._seen: Counter[tuple[float, ...]] = Counter()
        self._codes, self._x = np.empty((0, len(space.parameters))), np.empty((0, space.width))
        self._table, self._failed = np.empty((0, self._outcomes)), np.empty(0, bool)
        self._untried = np.ones(0 if space.point_set is None else space.point_set.size, bool)

    def follow(self, ledger: Ledger) -> History:
        """The ledger's trials as they are now. Call it with the ledger's lock."""
        if ledger.changes is not self._log:
            self._clear()
        changed = sorted({n for n in ledger.changes[self._followed :] if n < len(ledger.trials)})
        self._log = None  # so that Ctrl-C leaves no half-made change
        self.put([ledger.trials[number] for number in changed])
        self._log, self._followed = ledger.changes, len(ledger.changes)
        return self.history()

    def history(self) -> History:
        """It shares the arrays of points, in which only a pending trial's row can still change."""
        size, point_set = len(self._points), self._space.point_set
        results = self._table[:size].copy(), self._failed[:size].copy()
        listing = None if point_set is None else (point_set, self._untried.copy())
        return History(self._codes[:size], self._x[:size], *results, self._seen, listing)

    def put(self, trials: Sequence[Trial]) -> None:
        """Add or replace trials, which are in the order of their numbers."""
        if not trials:
            return
        if (size := trials[-1].number + 1) > len(self._failed):
            self._grow(size + size // 4 + 16)
        numbers = [trial.number for trial in trials]
        self._table[numbers] = outcome_table(trials, self._outcomes)
        self._failed[numbers] = [trial.state == "failed" for trial in trials]
        points = self._points
        if moved := [t for t in trials if t.number >= len(points) or t.codes != points[t.number]]:
            self._place(moved)

    def _place(self, trials: Sequence[Trial]) -> None:
        stored = columns(trials, self._codes.shape[1])[0]
        codes = stored if self._matcher is None else self._matcher.all_listed(stored)
        numbers, changed = [trial.number for trial in trials], np.any(codes != stored, axis=1)
        left = [self._points[number] for number in numbers if number < len(self._points)]
        self._codes[numbers], self._x[numbers] = codes, self._space.encode(codes)
        for trial, row, differs in zip(trials, codes, changed, strict=True):
            point = tuple(row.tolist()) if differs else trial.codes
            self._points[trial.number : trial.number + 1] = [point]
            self._seen[point] += 1
        if (point_set := self._space.point_set) is not None:
            self._untried[point_set.find(codes)] = False
        self._forget(left)

    def _forget(self, points: Iterable[tuple[float, ...]]) -> None:
        for point in points:
            self._seen[point] -= 1
            if not self._seen[point]:
                del self._seen[point]
                if (point_set := self._space.point_set) is not None:
                    self._untried[point_set.find(np.array([point]))] = True

    def _grow(self, rows: int) -> None:
        arrays = self._codes, self._x, self._table, self._failed
        self._codes, self._x, self._table, self._failed = (filled(a, rows) for a in arrays)
