"""Which pending trial a told result belongs to."""

from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np

from barbf_jax.space.matching import NEAR, Matcher
from barbf_jax.space.values import Floats
from barbf_jax.storage.trials import Trial


class PendingTrials:
    """The `trials` that are pending, at the points `codes`, among all that have been `seen`."""

    def __init__(
        self,
        matcher: Matcher,
        trials: Sequence[Trial],
        codes: Floats,
        seen: Container[tuple[float, ...]],
    ) -> None:
        self._matcher, self._trials, self._codes, self._seen = matcher, trials, codes, seen
        self._open, self._told = np.ones(len(trials), bool), set[tuple[float, ...]]()
        self._at: dict[tuple[float, ...], list[int]] = defaultdict(list)
        for position, point in enumerate(codes.tolist()):
            self._at[tuple(point)].append(position)

    def take(self, told: Floats, next_number: int) -> Trial:
        """The trial of a result, which is then no longer pending, or else a new one."""
        point = tuple(told.tolist())
        found = self._position(told, point) if self._trials else None
        if found is None:
            trial = Trial(next_number, point)
        else:
            self._open[found] = False
            run = self._matcher.as_run(told, self._codes[found])
            trial = replace(self._trials[found], codes=tuple(run.tolist()))
        self._told.add(trial.codes)
        return trial

    def _position(self, told: Floats, point: tuple[float, ...]) -> int | None:
        for position in self._at.get(point, ()):
            if self._open[position]:
                return position
        # A second measurement of a point does not settle a proposal that is merely near it.
        repeated = point in self._seen or point in self._told
        left = np.flatnonzero(self._open)
        found = self._matcher.proposal(told, self._codes[left], near=0.0 if repeated else NEAR)
        return None if found is None else int(left[found])
