"""What one proposal knows: where it may go, the trials, and what follows from their results."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barbf_jax.campaign.domain import Domain
from barbf_jax.campaign.failures import FailureModel
from barbf_jax.campaign.history import History
from barbf_jax.campaign.scores import oriented
from barbf_jax.campaign.screen import Screen
from barbf_jax.campaign.steps import Evaluations
from barbf_jax.campaign.subset import best_first
from barbf_jax.space.goals import Goals
from barbf_jax.space.rounding import Mask
from barbf_jax.space.values import Floats


class Situation(NamedTuple):
    """`y` is each trial's score, or NaN. `avoiding` says whether any trial counts as a failure."""

    domain: Domain
    goals: Goals
    history: History
    y: Floats
    failures: FailureModel | None = None
    avoiding: bool = False

    @property
    def screen(self) -> Screen | None:
        """A new veto on candidates, if the host has anything to say about them."""
        needed = self.domain.rules.functions or self.avoiding
        return Screen(self.domain, self.failures) if needed else None

    @property
    def pending(self) -> NDArray[np.intp]:
        return np.flatnonzero(np.isnan(self.y) & ~self.history.failed)

    def eligible(self, rows: NDArray[np.intp]) -> Mask | None:
        """Which of some trials may be the best, if some may not."""
        domain = self.domain
        if not domain.rules.declared and domain.space is domain.space.offered:
            return None
        eligible = domain.rules.eligible(self.history.codes[rows])
        return None if eligible.all() else eligible

    def leaders(self, count: int) -> NDArray[np.intp]:
        """The best eligible trials, best first."""
        looked_at = count
        while True:
            rows = best_first(self.y, looked_at)
            eligible = self.eligible(rows)
            found = rows if eligible is None else rows[eligible]
            if len(found) >= count or len(rows) < looked_at:
                return found[:count]
            looked_at *= 8

    def evaluations(self, rows: NDArray[np.intp], coming: int) -> Evaluations:
        """Some trials that did not fail, as a method takes them."""
        outcomes, eligible = None, self.eligible(rows)
        if not self.goals.plain:  # the outcomes carry the mask
            outcomes, eligible = oriented(self.goals, self.history.table[rows], eligible), None
        x, columns = self.history.x[rows], self.domain.columns
        return Evaluations(x, self.y[rows], columns, outcomes, coming, eligible)
