"""Which proposals would repeat a trial, though they differ in parameters that it never reached."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache

from optuna.trial import TrialState

from barbf_jax.integrations.optuna.dimensions import Dimension
from barbf_jax.integrations.optuna.history import Row
from barbf_jax.integrations.optuna.search_space import SearchSpace
from barbf_jax.space.parameters import Choice

Codes = Mapping[str, float]


class Repeats:
    """An objective that is given the same values asks for the same parameters, and ends there."""

    def __init__(self, rows: Sequence[Row], search: SearchSpace) -> None:
        self._taken: dict[tuple[str, ...], set[tuple[float, ...]]] = defaultdict(set)
        self._by_names: dict[frozenset[str], list[Row]] = defaultdict(list)
        for row in rows:
            self._by_names[frozenset(row.reached)].append(row)
        self._choices = {n for n, d in search.dimensions.items() if isinstance(d.parameter, Choice)}
        self._going_on = cache(self._find_going_on)
        self._added = _added_later(rows, self._choices)
        for row in rows:
            self._take(row.reached if self._ends_here(row) else self._whole(row))
        self._take_used_up(rows, search)

    def __contains__(self, codes: Codes) -> bool:
        return any(
            tuple(codes[name] for name in names) in taken for names, taken in self._taken.items()
        )

    def _take(self, codes: Codes) -> None:
        if names := tuple(sorted(codes)):
            self._taken[names].add(tuple(codes[name] for name in names))

    def _whole(self, row: Row) -> Codes:
        """All that a trial stands for, if it was to go on."""
        return row.planned | row.reached if row.planned else {}

    def _ends_here(self, row: Row) -> bool:
        """Whether the values that a trial reached lead to no further parameter."""
        if not row.reached or any(row.trial.number < first for first in self._added):
            return False
        names = frozenset(row.reached)
        # A running trial has probably not yet asked for what others in its branch have.
        finished = row.trial.state.is_finished()
        deciding = tuple(sorted(names if finished else names & self._choices))
        values = tuple(row.reached[name] for name in deciding)
        if values not in self._going_on(names, deciding):
            return True
        return not finished and any(
            other.trial.state == TrialState.COMPLETE
            and all(other.reached[name] == row.reached[name] for name in deciding)
            for other in self._by_names[names]
        )

    def _find_going_on(
        self, names: frozenset[str], deciding: tuple[str, ...]
    ) -> set[tuple[float, ...]]:
        """The `deciding` values of the trials that reached more than `names`."""
        longer = (row for more, rows in self._by_names.items() if more > names for row in rows)
        return {tuple(row.reached[name] for name in deciding) for row in longer}

    def _take_used_up(self, rows: Sequence[Row], search: SearchSpace) -> None:
        """Close the values for which those with a dependent range have all been tried."""
        if not search.dependent:
            return
        tried: dict[tuple[tuple[str, float], ...], set[tuple[float, ...]]] = defaultdict(set)
        for row in rows:
            dependent = [name for name in row.reached if name in search.dependent]
            if row.trial.state != TrialState.COMPLETE or not dependent:
                continue
            rest = tuple(item for item in row.reached.items() if item[0] not in dependent)
            tried[rest].add(tuple(row.reached[name] for name in dependent))
            with suppress(ValueError):
                sizes = [Dimension(row.trial.distributions[n]).parameter.size for n in dependent]
                if len(tried[rest]) >= math.prod(sizes):
                    self._take(dict(rest))


def _added_later(rows: Sequence[Row], choices: set[str]) -> list[int]:
    """The trials at which the objective gained a parameter: none before has it, and all since.

    It takes a few trials on each side to tell this from a conditional parameter, and more if a
    choice changed at the same time.
    """
    complete = [row for row in rows if row.trial.state == TrialState.COMPLETE]
    firsts = []
    for name in {name for row in complete for name in row.reached}:
        has = [name in row.reached for row in complete]
        first = has.index(True)
        if first < 4 or not all(has[first:]):
            continue
        before, since = complete[:first], complete[first:]
        branched = any(
            {row.reached.get(c) for row in before}.isdisjoint(row.reached.get(c) for row in since)
            for c in choices
            if any(c in row.reached for row in before)
        )
        if len(since) >= (10 if branched else 3):
            firsts.append(complete[first].trial.number)
    return firsts
