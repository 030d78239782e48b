"""Compile the step that a search will need next, while its objective runs."""

import weakref
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from barbf_jax.campaign.domain import Domain
from barbf_jax.campaign.history import History
from barbf_jax.campaign.situation import Situation
from barbf_jax.campaign.steps import Evaluations, Step, blank_outcomes
from barbf_jax.core.background import Job
from barbf_jax.core.runtime import capacity, numerics
from barbf_jax.methods.method import Method
from barbf_jax.space.goals import Goals
from barbf_jax.storage.trials import Memory

AHEAD = 32
"""With a budget, a size is compiled this many trials before it is needed."""
PATIENCE = 1.0
"""Without one, only the next ask's is, after so many seconds: a script may be about to end."""


class _Program(NamedTuple):
    domain: Domain
    rows: int
    whole: bool


class Lookahead:
    """It stops what it has begun when it is dropped."""

    def __init__(self, method: Method, goals: Goals, n_initial: int) -> None:
        self._method, self._goals, self._n_initial = method, goals, n_initial
        self._latest: _Program | None = None
        self._jobs: list[Job] = []
        weakref.finalize(self, _abandon, self._jobs)

    def __reduce__(self) -> tuple[type["Lookahead"], tuple[Method, Goals, int]]:
        return Lookahead, (self._method, self._goals, self._n_initial)

    def expect(
        self,
        domain: Domain,
        history: History,
        recall: Callable[[], Memory | None],
        budget: int | None,
        batch: int,
    ) -> None:
        """Prepare for more asks of the size `batch`, up to the `budget` if there is one."""
        method, space, count = self._method, domain.space, len(history)
        if not (method.compiles_ahead and method.rounds and space.offered.free):
            return
        number = max(count, self._n_initial) + batch - 1
        if budget is not None and count > self._n_initial:
            number = max(min(count + AHEAD, budget - 1), count)
        size = np.inf if space.point_set is None else domain.listed.sum()
        if number >= min(budget or method.max_trials, size):
            return
        failed = int(history.failed.sum())
        whole = space.point_set is not None or not (failed or domain.rules.functions)
        rows = capacity(number - failed, method.padding_step)
        if method.scaling and number >= method.scaling.rows:
            whole, rows = False, capacity(method.scaling.rows, method.padding_step)
        if (program := _Program(domain, rows, whole)) != self._latest:
            self._latest = program
            self._begin(program, history, recall(), PATIENCE if budget is None else 0.0)

    def stop(self) -> None:
        _abandon(self._jobs)
        self._latest = None

    def _begin(
        self, program: _Program, history: History, memory: Memory | None, delay: float
    ) -> None:
        domain, rows, whole = program
        goals, x, y = self._goals, np.zeros((rows, domain.space.width)), np.zeros(rows)
        now = Situation(domain, goals, history, y)
        masked = now.eligible(np.flatnonzero(~history.failed)[-rows:]) is not None
        eligible, outcomes = np.ones(rows, bool) if masked else None, None
        if not goals.plain:
            outcomes, eligible = blank_outcomes(len(goals.names), rows, masked), None
        step = Step(
            self._method, 0, 0, memory, Evaluations(x, y, domain.columns, outcomes, 0, eligible)
        )
        listed = domain.point_set
        region = domain.region if listed is None else domain.among(listed, domain.listed)
        with numerics():
            if job := step.prepare(region, whole, delay):
                self._jobs[:] = [*self._jobs[-3:], job]


def _abandon(jobs: list[Job]) -> None:
    for job in jobs:
        job.abandon()
