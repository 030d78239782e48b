"""A search in progress: a ledger of trials and a proposer, both working in codes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from barbf_jax.campaign.earlier import unrecorded
from barbf_jax.campaign.proposer import Proposer, SpaceExhausted
from barbf_jax.campaign.settings import SearchSettings
from barbf_jax.core.checks import checked_seed
from barbf_jax.methods.registry import resolve
from barbf_jax.space.matching import NEAR, Matcher
from barbf_jax.space.outcomes import Outcome
from barbf_jax.space.parameters import Floats
from barbf_jax.space.results import warn_about
from barbf_jax.space.space import as_space
from barbf_jax.storage.file_ledger import FileLedger, describe_goals
from barbf_jax.storage.trials import Ledger, Trial, columns, now

if TYPE_CHECKING:
    from barbf_jax.campaign.result import Result


class Campaign:
    """The engine under `Optimizer`, `maximize`, the commands and the integrations."""

    def __init__(self, space: Any, settings: SearchSettings) -> None:
        self.space, self.method = as_space(space), resolve(settings.method)
        self.matcher = Matcher(self.space)
        self.goals = settings.goals
        self.sign, self.objective = self.goals.sign, self.goals.first_objective
        self.seed = checked_seed(settings.seed)
        n_initial = settings.n_initial
        if n_initial is None:
            n_initial = min(self.method.initial_size(len(self.space.free)), self.method.max_rows)
        if n_initial > self.method.max_rows:
            raise ValueError(
                f"n_initial is limited to {self.method.max_rows:,}, not {n_initial:,}."
            )
        self.require_room("The budget", settings.budget)
        self.ledger = Ledger()
        if settings.storage is not None:
            identity = {
                **describe_goals(self.goals),
                "method": getattr(self.method, "name", type(self.method).__name__),
                "seed": self.seed,
                "space": self.space.describe(),
            }
            self.ledger = FileLedger(settings.storage, identity)
            if settings.seed is None:
                self.seed = checked_seed(self.ledger.settings["seed"])
        self.proposer = Proposer(
            self.space, self.method, self.goals, self.seed, int(n_initial), settings.constraint
        )

    def require_room(self, what: str, trials: int) -> None:
        """Refuse more trials than the method takes, unless the space runs out first."""
        size = math.inf if self.space.point_set is None else self.space.point_set.size
        if min(trials, size) > self.method.max_rows:
            raise ValueError(
                f"{what} comes to {trials:,} trials, and {type(self.method).__name__} takes at "
                f"most {self.method.max_rows:,}. Ask for fewer, or use method 'random'."
            )

    def ask(self, budget: int | None = None) -> Trial | None:
        """Start a trial: a waiting one if there is any, or else a new one.

        With a `budget`, the caller means to finish the campaign. It then also takes the trials
        that an ended process left pending, and gets None once the budget is spoken for.
        """
        ledger = self.ledger
        while True:
            with ledger.editing() as current:
                waiting = [
                    trial
                    for trial in current
                    if trial.state == "pending"
                    and (trial.owner is None or (budget and not ledger.is_running(trial.owner)))
                ]
                if budget is not None and len(current) - len(waiting) >= budget:
                    return None
                trials = list(current)
            # The constraint may have changed since a waiting trial was proposed.
            codes = columns(waiting, len(self.space.parameters))[0]
            permitted = np.flatnonzero(self.proposer.permitted(codes))
            if len(permitted):
                old = waiting[permitted[0]]
                trial, memory = replace(old, owner=ledger.owner, started=now()), None
            else:
                self.require_room("The campaign", len(trials) + 1)
                codes, memory = self.proposer.propose(self._as_listed(trials), ledger.recall())
                trial = Trial(len(trials), tuple(codes.tolist()), owner=ledger.owner)
            # No lock is held while proposing, so no result waits. If overtaken, try again.
            with ledger.editing() as current:
                if _entry(current, trial.number) == _entry(trials, trial.number):
                    ledger.put(trial)
                    if memory is not None:
                        ledger.remember(memory)
                    return trial

    def ask_batch(self, size: int) -> list[Trial]:
        """Up to `size` trials, each chosen with the earlier ones pending."""
        self.require_room("The campaign", len(self.ledger.read()) + size)
        batch: list[Trial] = []
        try:
            while len(batch) < size and (trial := self.ask()):
                batch.append(trial)
        except BaseException as error:
            if not (isinstance(error, SpaceExhausted) and batch):
                self.release([trial.number for trial in batch])
                raise
        return batch

    def finish(self, number: int, outcome: Outcome) -> None:
        """Record the outcome of a trial that was asked for, unless it already has one."""
        with self.ledger.editing() as trials:
            if trials[number].state == "pending":
                self.ledger.put(_finished(trials[number], outcome))

    def tell(self, codes: Floats, outcomes: Sequence[Outcome]) -> None:
        """Record outcomes, each in its pending trial if there is one, or else in a new trial."""
        with self.ledger.editing() as trials:
            for row, outcome in zip(self.matcher.all_listed(codes), outcomes, strict=True):
                self.ledger.put(_finished(self._trial_at(row, trials, len(trials)), outcome))
        warn_about(outcomes)

    def include(
        self, codes: Floats, outcomes: Sequence[Outcome | None], owner: str | None = None
    ) -> None:
        """Add the trials that the ledger lacks. Those with no outcome are pending for `owner`."""
        with self.ledger.editing() as trials:
            codes = self.matcher.all_listed(codes)
            pending = [trial.number for trial in trials if trial.state == "pending"]
            added = unrecorded(self.matcher, trials, codes, outcomes)
            for position in added:
                row, outcome = codes[position], outcomes[position]
                if outcome is None:
                    self.ledger.put(Trial(len(trials), tuple(row.tolist()), owner=owner))
                else:
                    trial = self._trial_at(row, [trials[n] for n in pending], len(trials))
                    self.ledger.put(_finished(trial, outcome))
        warn_about(outcomes[position] for position in added)

    def release(self, numbers: Sequence[int] | None = None) -> None:
        """Give up our pending trials, or only these, so that they are offered again."""
        with self.ledger.editing() as trials:
            for trial in trials:
                if trial.owner == self.ledger.owner and (
                    numbers is None or trial.number in numbers
                ):
                    self.ledger.put(replace(trial, owner=None))

    def result(self, message: str | None = None, success: bool = True) -> "Result":
        from barbf_jax.campaign.result import Record, summarize  # scipy.optimize loads slowly

        trials = self.ledger.read()
        record = Record(
            self.space, trials, self.sign, self.method, self.seed, self.objective, self.goals
        )
        return summarize(record, message, success, self.proposer.permitted)

    def _as_listed(self, trials: Sequence[Trial]) -> list[Trial]:
        """The trials at the rows and steps that they mean, which a stored point may just miss."""
        pairs = ((trial, self.matcher.listed(trial.codes)) for trial in trials)
        return [t if codes == t.codes else replace(t, codes=codes) for t, codes in pairs]

    def _trial_at(self, told: Floats, trials: Sequence[Trial], next_number: int) -> Trial:
        """The pending trial that a result belongs to, or else a new one."""
        codes = tuple(told.tolist())
        if pending := self._as_listed([trial for trial in trials if trial.state == "pending"]):
            asked = columns(pending, len(told))[0]
            # A second measurement of a point does not settle a proposal that is merely near it.
            repeated = any(trial.codes == codes for trial in trials)
            found = self.matcher.proposal(told, asked, near=0.0 if repeated else NEAR)
            if found is not None:
                run = self.matcher.as_run(told, asked[found])
                return replace(pending[found], codes=tuple(run.tolist()))
        return Trial(next_number, codes)


def _entry(trials: Sequence[Trial], number: int) -> tuple[str, str | None] | None:
    return (trials[number].state, trials[number].owner) if number < len(trials) else None


def _finished(trial: Trial, outcome: Outcome) -> Trial:
    state: Any = "complete" if outcome.error is None else "failed"
    trial = replace(trial, value=outcome.value + 0.0, values=outcome.values)
    return replace(trial, state=state, error=outcome.error, owner=None, finished=now())
