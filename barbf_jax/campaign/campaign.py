"""A search in progress: a ledger of trials and a proposer, both working in codes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from barbf_jax.campaign.earlier import unrecorded
from barbf_jax.campaign.history import History, Mirror
from barbf_jax.campaign.pending import PendingTrials
from barbf_jax.campaign.plates import shared_values
from barbf_jax.campaign.proposer import PLAIN, Proposer, Request, SpaceExhausted, checked_method
from barbf_jax.campaign.settings import SearchSettings
from barbf_jax.core.checks import checked_seed
from barbf_jax.methods.method import MAX_TRIALS
from barbf_jax.methods.registry import resolve
from barbf_jax.space.constraints import Key
from barbf_jax.space.matching import Matcher
from barbf_jax.space.outcomes import Outcome
from barbf_jax.space.parameters import Floats
from barbf_jax.space.results import warn_about
from barbf_jax.space.rules import Rules
from barbf_jax.space.space import Space, as_space
from barbf_jax.storage.file_ledger import FileLedger, describe_goals
from barbf_jax.storage.trials import Ledger, Trial, columns, now

if TYPE_CHECKING:
    from barbf_jax.campaign.result import Record, Result


class _Parts(NamedTuple):
    """What depends on the space that covers the trials."""

    proposer: Proposer
    matcher: Matcher
    mirror: Mirror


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
            n_initial = min(self.method.initial_size(dim), self.method.max_trials)
        if n_initial > self.method.max_trials:
            raise ValueError(
                f"n_initial is limited to {self.method.max_trials:,}, not {n_initial:,}."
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
        return self._current_parts().proposer

    @property
    def matcher(self) -> Matcher:
        return self._current_parts().matcher

    def _current_parts(self) -> _Parts:
        """Another process may have added trials from another space."""
        if (space := self.ledger.cover(self._given)) is not self._parts.proposer.space:
            self._parts = self._parts_for(space)
        return self._parts

    def _parts_for(self, space: Space) -> _Parts:
        proposer = Proposer(space, self.method, self.goals, self.seed, self._n_initial, self.rules)
        matcher = Matcher(space)
        return _Parts(proposer, matcher, Mirror(space, len(self.goals.names), matcher))

    def history(self) -> History:
        """The trials as the ledger last had them."""
        with self.ledger.lock:
            return self._current_parts().mirror.follow(self.ledger)

    def require_room(self, what: str, trials: int) -> None:
        """Refuse more trials than the method takes, unless the space runs out first."""
        size = math.inf if self._given.point_set is None else self._given.point_set.size
        if min(trials, size) > (most := self.method.max_trials):
            advice = ", or use method 'barbf-plus'" * (most < MAX_TRIALS)
            raise ValueError(
                f"{what} comes to {trials:,} trials, and {type(self.method).__name__} takes at "
                f"most {most:,}. Ask for fewer{advice}."
            )

    def ask(self, budget: int | None = None) -> Trial | None:
        """Start a trial: a waiting one if there is any, or else a new one.

        With a `budget`, the caller means to finish the campaign. It then also takes the trials
        that an ended process left pending, and gets None once the budget is spoken for.
        """
        if budget and not self.ledger.trials and self._n_initial:  # beside the design's program
            self._look_ahead(self.rules, budget, 1)
        if trials := self._start(PLAIN, budget):
            self._look_ahead(self.rules, budget, 1)
        return trials[0] if trials else None

    def _start(self, request: Request, budget: int | None = None) -> list[Trial]:
        """One trial or, if the proposer chooses several at once, more of the request's batch."""
        ledger = self.ledger
        while True:
            with ledger.editing() as current:
                waiting = [
                    trial
                    for trial in ledger.pending
                    if trial.owner is None or (budget and not ledger.is_running(trial.owner))
                ]
                if budget is not None and len(current) - len(waiting) >= budget:
                    return []
                proposer, history = self.proposer, self.history()
            if old := self._first_permitted(waiting, request.rules or self.rules):
                trials, memory = [replace(old, owner=ledger.owner, started=now())], None
            else:
                self.require_room("The campaign", len(history) + 1)
                points, memory = proposer.propose(history, ledger.recall(), request)
                numbered = enumerate(points, len(history))
                trials = [Trial(n, tuple(p.tolist()), owner=ledger.owner) for n, p in numbered]
            # No lock is held while proposing, so no result waits. If overtaken, try again.
            with ledger.editing() as current:
                if _entry(current, trials[0].number) == (old and (old.state, old.owner)):
                    for trial in trials:
                        ledger.put(trial)
                    if memory is not None:
                        ledger.remember(memory)
                    return trials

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
        self.ledger.refresh()
        self.require_room("The campaign", len(self.ledger.trials) + size)
        rules = self.rules.fixing({} if fixed is None else self.rules.checked(fixed))
        if shared := rules.free_among(() if same is None else same):
            rules = rules.fixing(self._shared(shared, Request(rules, size - 1, digits)))
        batch: list[Trial] = []
        try:
            while len(batch) < size:
                batch += self._start(Request(rules, size - len(batch) - 1, digits, size))
            self._look_ahead(rules, None, size)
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
            pending = self._pending_trials()
            for row, outcome in zip(self.matcher.all_listed(codes), outcomes, strict=True):
                self.ledger.put(_finished(pending.take(row, len(trials)), outcome))
        warn_about(outcomes)

    def include(
        self, codes: Floats, outcomes: Sequence[Outcome | None], owner: str | None = None
    ) -> None:
        """Add the trials that the ledger lacks. Those with no outcome are pending for `owner`."""
        with self.ledger.editing() as trials:
            codes = self.matcher.all_listed(codes)
            pending = self._pending_trials()
            added = unrecorded(self.matcher, trials, codes, outcomes)
            for position in added:
                row, outcome = codes[position], outcomes[position]
                if outcome is None:
                    self.ledger.put(Trial(len(trials), tuple(row.tolist()), owner=owner))
                else:
                    self.ledger.put(_finished(pending.take(row, len(trials)), outcome))
        warn_about(outcomes[position] for position in added)

    def release(self, numbers: Sequence[int] | None = None) -> None:
        """Give up our pending trials, or only these, so that they are offered again."""
        given_up = None if numbers is None else set(numbers)
        with self.ledger.editing():
            for trial in self.ledger.pending:
                if trial.owner == self.ledger.owner and (
                    given_up is None or trial.number in given_up
                ):
                    self.ledger.put(replace(trial, owner=None))

    def record(self) -> "Record":
        from barbf_jax.campaign.result import Record  # scipy.optimize loads slowly

        trials = self.ledger.read()
        about = self.sign, self.method, self.seed, self.objective, self.goals, self.rules
        return Record(self.space, trials, *about)

    def result(self, message: str | None = None, success: bool = True) -> "Result":
        from barbf_jax.campaign.result import summarize

        return summarize(self.record(), message, success, self.rules.eligible)

    def _look_ahead(self, rules: Rules, budget: int | None, batch: int) -> None:
        if self.method.compiles_ahead:
            proposer, recall = self.proposer, self.ledger.recall
            proposer.lookahead.expect(proposer.domain(rules), self.history(), recall, budget, batch)

    def _first_permitted(self, waiting: Sequence[Trial], rules: Rules) -> Trial | None:
        """The plan or the constraint may have changed since a waiting trial was proposed."""
        if not waiting:
            return None
        codes = self._listed_codes(waiting)
        permitted = np.flatnonzero(rules.permitted(codes)).tolist()
        return next((waiting[i] for i in permitted if self.space.contains(codes[i])), None)

    def _shared(self, positions: list[int], request: Request) -> dict[int, float]:
        """The codes that a batch shares: those of a waiting trial, or of the best next point."""
        with self.ledger.editing():
            waiting = [trial for trial in self.ledger.pending if trial.owner is None]
            proposer, history = self.proposer, self.history()
        domain = proposer.domain(request.rules)
        if old := self._first_permitted(waiting, domain.rules):
            return {j: float(self._listed_codes([old])[0, j]) for j in positions}
        points, memory = proposer.propose(history, self.ledger.recall(), request)
        if memory is not None:
            with self.ledger.editing():
                self.ledger.remember(memory)
        return shared_values(domain, points[0], positions, history, request.coming + 1)

    def _listed_codes(self, trials: Sequence[Trial]) -> Floats:
        """The rows and steps that trials mean, which a stored point may just miss."""
        return self.matcher.all_listed(columns(trials, len(self._given.parameters))[0])

    def _pending_trials(self) -> PendingTrials:
        trials = self.ledger.pending
        history = self.history()
        codes = history.codes[[trial.number for trial in trials]]
        return PendingTrials(self.matcher, trials, codes, history.seen)


def _entry(trials: Sequence[Trial], number: int) -> tuple[str, str | None] | None:
    return (trials[number].state, trials[number].owner) if number < len(trials) else None


def _finished(trial: Trial, outcome: Outcome) -> Trial:
    state: Any = "complete" if outcome.error is None else "failed"
    trial = replace(trial, value=outcome.value + 0.0, values=outcome.values)
    return replace(trial, state=state, error=outcome.error, owner=None, finished=now())
