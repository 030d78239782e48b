"""Which of the given points and results a campaign has already."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from barbf_jax.space.matching import Matcher
from barbf_jax.space.outcomes import Outcome
from barbf_jax.space.rounding import Mask, has_many_digits, rounds_to, same_but_for_noise
from barbf_jax.space.values import Floats
from barbf_jax.storage.trials import Trial, columns, outcome_table


def unrecorded(
    matcher: Matcher, trials: Sequence[Trial], codes: Floats, outcomes: Sequence[Outcome | None]
) -> list[int]:
    """The positions of the rows that no trial accounts for. Each trial accounts for one at most.

    Exact copies are paired first, so that a row close to another cannot take its trial.
    """
    stored = matcher.all_listed(columns(trials, codes.shape[1])[0])
    count = max([1, *(len(each.values) for each in (*trials, *outcomes) if each is not None)])
    table = outcome_table(trials, count)
    finished = np.array([trial.state != "pending" for trial in trials], bool)
    unpaired = np.ones(len(trials), bool)
    by_value = np.argsort(table[:, 0])
    values = table[by_value, 0]
    at_point: dict[tuple[float, ...], list[int]] = defaultdict(list)
    for number, point in enumerate(stored.tolist()):
        at_point[tuple(point)].append(number)

    def told(outcome: Outcome) -> tuple[float, ...]:
        return outcome.values or (outcome.value,) * count

    def exact_copy(row: Floats, outcome: Outcome | None) -> int | None:
        for i in at_point[tuple(row.tolist())]:
            if unpaired[i] and (
                outcome is None
                or (finished[i] and np.array_equal(table[i], told(outcome), equal_nan=True))
            ):
                return i
        return None

    def rounded_copy(row: Floats, outcome: Outcome | None) -> int | None:
        if outcome is None:
            alike = [same_but_for_noise(*pair) for pair in zip(row, stored.T, strict=True)]
            return next(map(int, np.flatnonzero(unpaired & np.all(alike, axis=0))), None)
        found, first = by_value, told(outcome)[0]
        if not np.isnan(first):
            slack = 0.01 * abs(first) + 1e-30  # wider than all that `_same_value` allows
            found = by_value[slice(*np.searchsorted(values, [first - slack, first + slack]))]
        found = np.sort(found[unpaired[found] & finished[found]])
        same = [_same_value(*pair) for pair in zip(told(outcome), table[found].T, strict=True)]
        found = found[np.all(same, axis=0)]
        number = matcher.proposal(row, stored[found], near=0.0)
        return None if number is None else int(found[number])

    left = list(range(len(codes)))
    for find in (exact_copy, rounded_copy):
        waiting, left = left, []
        for position in waiting:
            copy = find(codes[position], outcomes[position]) if unpaired.any() else None
            if copy is None:
                left.append(position)
            else:
                unpaired[copy] = False
    return left


def _same_value(told: float, values: Floats) -> Mask:
    """Only lost digits count: a value that is merely close is a second measurement."""
    if np.isnan(told):
        return np.isnan(values)
    known = np.nan_to_num(values)
    rounded = rounds_to(told, known) & has_many_digits(known)
    rounded &= np.abs(known - told) <= 0.005 * np.abs(known)
    return ~np.isnan(values) & (same_but_for_noise(told, known) | rounded)
