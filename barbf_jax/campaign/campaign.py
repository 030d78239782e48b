"""A search in progress: a ledger of trials and a proposer, both working in codes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from barbf_jax.campaign.earlier import unrecorded
from barbf_jax.campaign.plates import shared_values
from barbf_jax.campaign.proposer import PLAIN, Proposer, Request, SpaceExhausted, checked_method
from barbf_jax.campaign.settings import SearchSettings
from barbf_jax.core.checks import checked_seed
from barbf_jax.methods.registry import resolve
from barbf_jax.space.constraints import Key
from barbf_jax.space.matching import NEAR, Matcher
from barbf_jax.space.outcomes import Outcome
from barbf_jax.space.parameters import Floats
from barbf_jax.space.results import warn_about
from barbf_jax.space.rules import Rules
from barbf_jax.space.space import Space, as_space
from barbf_jax.storage.file_ledger import FileLedger, describe_goals
from barbf_jax.storage.trials import Ledger, Trial, columns, now

if TYPE_CHECKING:
    from barbf_jax.campaign.result import Result


class Campaign:
    """The engine under `Optimizer`, `maximize`, the commands and the integrations."""

    def __init__(self, space: Any, settings: SearchSettings) -> None:
        self._given, self.method = as_space(space), resolve(settings.method)
        self.rules = Rules(self._given, settings.constraint)
        self.goals = settings.goals
        self.sign, self.objective = self.goals.sign, self.goals.first_objective
        self.seed = checked_seed(settings.seed)
        n_initial = settings.n_initial
        if n_initial is None:
            dim = len(self._given.offered.free)
            n_initial = min(self.method.initial_size(dim), self.method.max_rows)
        if n_initial > self.method.max_rows:
            raise ValueError(
                f"n_initial is limited to {self.method.max_rows:,}, not {n_initial:,}."
            )
        self.require_room("The budget", settings.budget)
        checked_method(self.method, self.goals, self._given)  # before any file is changed
        self.ledger = Ledger()
        if settings.storage is not None:
            identity = {
                **describe_goals(self.goals),
                "method": getattr(self.method, "name", type(self.method).__name__),
                "seed": self.seed,
                "space": self._given.describe(),
                "constraints": [each.describe() for each in self.rules.declared],
            }
            self.ledger = FileLedger(settings.storage, identity, settings.revise)
            if settings.seed is None:
                self.seed = checked_seed(self.ledger.settings["seed"])
        self._n_initial = int(n_initial)
        self._parts = self._parts_for(self.ledger.cover(self._given))

    @property
    def space(self) -> Space:
        """Today's space, widened to hold the trials of earlier ones."""
        return self.proposer.space

    @property
    def proposer(self) -> Proposer:
        return self._current_parts()[0]

    @property
    def matcher(self) -> Matcher:
        return self._current_parts()[1]

    def _current_parts(self) -> tuple[Proposer, Matcher]:
        """Another process may have added trials from another space."""
        if (space := self.ledger.cover(self._given)) is not self._parts[0].space:
            self._parts = self._parts_for(space)
        return self._parts

    def _parts_for(self, space: Space) -> tuple[Proposer, Matcher]:
        proposer = Proposer(space, self.method, self.goals, self.seed, self._n_initial, self.rules)
        return proposer, Matcher(space)

    def require_room(self, what: str, trials: int) -> None:
        """Refuse more trials than the method takes, unless the space runs out first."""
        size = math.inf if self._given.point_set is None else self._given.point_set.size
        if min(trials, size) > self.method.max_rows:
            raise ValueError(
                f"{what} comes to {trials:,} trials, and {type(self.method).__name__} takes at "
                f"most {self.method.max_rows:,}. Ask for fewer, or use method 'random'."
            )

    def ask(self, budget: int | None = None, request: Request = PLAIN) -> Trial | None:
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
            if old := self._first_permitted(waiting, request.rules or self.rules):
                trial, memory = replace(old, owner=ledger.owner, started=now()), None
            else:
                self.require_room("The campaign", len(trials) + 1)
                listed = self._as_listed(trials)
                codes, memory = self.proposer.propose(listed, ledger.recall(), request)
                trial = Trial(len(trials), tuple(codes.tolist()), owner=ledger.owner)
            # No lock is held while proposing, so no result waits. If overtaken, try again.
            with ledger.editing() as current:
                if _entry(current, trial.number) == _entry(trials, trial.number):
                    ledger.put(trial)
                    if memory is not None:
                        ledger.remember(memory)
                    return trial

    def ask_batch(
        self,
        size: int,
        fixed: Mapping[Key, object] | None = None,
        same: Sequence[Key] | None = None,
        digits: int | None = None,
    ) -> list[Trial]:
        """Up to `size` trials, each chosen with the earlier ones pending.

        They have the `fixed` values, and one value for each parameter in `same`. With `digits`,
        a continuous value has that many digits of its range, or more if a constraint needs them.
        """
        self.require_room("The campaign", len(self.ledger.read()) + size)
        rules = self.rules.fixing({} if fixed is None else self.rules.checked(fixed))
        if shared := rules.free_among(() if same is None else same):
            rules = rules.fixing(self._shared(shared, Request(rules, size - 1, digits)))
        batch: list[Trial] = []
        try:
            for coming in reversed(range(size)):
                batch += filter(None, [self.ask(request=Request(rules, coming, digits))])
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
        about = self.sign, self.method, self.seed, self.objective, self.goals, self.rules
        return summarize(Record(self.space, trials, *about), message, success, self.rules.eligible)

    def _first_permitted(self, waiting: Sequence[Trial], rules: Rules) -> Trial | None:
        """The plan or the constraint may have changed since a waiting trial was proposed."""
        codes = columns(self._as_listed(waiting), len(self._given.parameters))[0]
        permitted = np.flatnonzero(rules.permitted(codes)).tolist()
        return next((waiting[i] for i in permitted if self.space.contains(codes[i])), None)

    def _shared(self, positions: list[int], request: Request) -> dict[int, float]:
        """The codes that a batch shares: those of a waiting trial, or of the best next point."""
        trials = self._as_listed(self.ledger.read())
        waiting = [trial for trial in trials if trial.state == "pending" and trial.owner is None]
        proposer = self.proposer
        domain = proposer.domain(request.rules)
        if old := self._first_permitted(waiting, domain.rules):
            return {j: old.codes[j] for j in positions}
        best, memory = proposer.propose(trials, self.ledger.recall(), request)
        if memory is not None:
            with self.ledger.editing():
                self.ledger.remember(memory)
        tried = columns(trials, len(best))[0]
        return shared_values(domain, best, positions, tried, request.coming + 1)

    def _as_listed(self, trials: Sequence[Trial]) -> list[Trial]:
        """The trials at the rows and steps that they mean, which a stored point may just miss."""
        listed = self.matcher.listed
        pairs = ((trial, listed(trial.codes)) for trial in trials)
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
