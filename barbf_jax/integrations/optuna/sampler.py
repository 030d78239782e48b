"""The sampler: it plans a whole trial at the first `suggest`, and again if a range differs."""

import logging
import math
import threading
import warnings
import zlib
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from barbf_jax.core.checks import checked_seed, require_count
from barbf_jax.integrations.optuna.dimensions import Dimension, Value
from barbf_jax.integrations.optuna.history import history, rows_of
from barbf_jax.integrations.optuna.outcomes import StudyOutcomes
from barbf_jax.integrations.optuna.proposal import Request
from barbf_jax.integrations.optuna.records import Plan, Planned, Records, plan_in
from barbf_jax.integrations.optuna.repeats import Repeats
from barbf_jax.integrations.optuna.search_space import SearchSpace
from barbf_jax.methods.method import Method
from barbf_jax.methods.registry import resolve
from barbf_jax.space.space import MAX_INPUTS

ATTEMPTS = 8
"""How often a trial chooses again, when another process has just taken the same point."""

logger = logging.getLogger("barbf_jax")
_planning = threading.Lock()


class BaRBFSampler(BaseSampler):
    """Choose all of a study's parameters jointly. The study is the sampler's only state.

    Failed trials teach the search where to stay out, running ones steer it elsewhere, and a pruned
    one counts as the worst value so far. A study may have up to 8 directions. Each objective and
    each constraint, from `trial.set_constraint` or `constraints_func`, gets a model of its own.

    Args:
        method: A method's name, or an object with its settings.
        seed: The same seed gives the same serial study. None draws a seed.
        n_startup_trials: The size of the initial design.
        constraints_func: From a complete trial to some numbers, each feasible at 0 or below.
    """

    def __init__(
        self,
        *,
        method: str | Method = "barbf-plus",
        seed: int | None = None,
        n_startup_trials: int | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
    ) -> None:
        if constraints_func is not None and not callable(constraints_func):
            raise ValueError(
                f"constraints_func must be a function of a trial, not {constraints_func!r}."
            )
        if n_startup_trials is not None:
            require_count("n_startup_trials", n_startup_trials, least=0)
        self._method, self._seed = resolve(method), checked_seed(seed)
        self._n_initial, self._constraints_func = n_startup_trials, constraints_func

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        StudyOutcomes.of(study.directions, [], self._method)  # a refusal costs no evaluation

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if self._constraints_func is not None and state == TrialState.COMPLETE:
            Records(study, trial).set_constraints(self._constraints_func(trial))

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        # Optuna would take relative values without saying that a range has changed. With none,
        # each `suggest` reaches `sample_independent`, which answers from the trial's joint plan.
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Value]:
        if not search_space:
            return {}
        with _planning:
            plan = self._plan(Records(study, trial), search_space)
        return {
            name: Dimension(each).value(plan[name].code)
            for name, each in search_space.items()
            if name in plan and not each.single()
        }

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Value:
        records = Records(study, trial)
        try:
            dimension = Dimension(param_distribution)
        except ValueError as error:
            return self._at_random(records, param_name, param_distribution, str(error))
        plan = records.plan()
        if not _holds(plan, trial, param_name, dimension):
            with _planning:
                if any(param_name in other.distributions for other in records.others()):
                    plan = self._plan(records, {param_name: param_distribution})
                else:
                    plan = self._with_new(records, plan, param_name, dimension)
        if param_name not in plan:
            why = f"The study has over {MAX_INPUTS:,} inputs, counting each value of a choice."
            return self._at_random(records, param_name, param_distribution, why)
        return dimension.value(plan[param_name].code)

    def _plan(self, records: Records, asked: Mapping[str, BaseDistribution]) -> Plan:
        """Choose every parameter that is still open, and tell the other trials.

        A trial announces its point and then looks again, so of two that took the same point at
        the same moment, at least one sees the other and chooses anew.
        """
        others = records.others()
        search = SearchSpace(others, {**records.trial.distributions, **asked})
        if not search.dimensions:
            return {}
        values = search.constants | records.settled()
        codes = {n: d.code(values[n]) for n, d in search.dimensions.items() if n in values}
        settled = {name: code for name, code in codes.items() if not math.isnan(code)}
        plan: Plan = {}
        for attempt in range(ATTEMPTS):
            seed = int(self._rng(records, "", attempt).integers(2**31)) if attempt else self._seed
            proposal = self._request(records, others, search, settled, seed).propose()
            if proposal is None:
                return self._repeat(records, others, search, settled)
            records.announce(plan := _as_plan(proposal.codes, search))
            others = records.others()
            if proposal.codes not in Repeats(rows_of(others, search), search):
                if proposal.memory is not None:
                    records.remember(search.names, proposal.memory)
                return plan
            if attempt < ATTEMPTS - 1:
                records.announce({})
                others = records.others()
        logger.warning("Trial %d found each of its points taken.", records.trial.number)
        return plan

    def _request(
        self,
        records: Records,
        others: Sequence[FrozenTrial],
        search: SearchSpace,
        settled: Mapping[str, float],
        seed: int,
    ) -> Request:
        rows, method = rows_of(others, search), self._method
        known = history(rows, search, StudyOutcomes.of(records.study.directions, others, method))
        if len(known.trials) >= method.max_trials:
            raise ValueError(
                f"{type(method).__name__} takes at most {method.max_trials:,} "
                "trials. Continue the study with another sampler."
            )
        n_initial = self._n_initial
        if n_initial is None:
            n_initial = method.initial_size(len(search.names))
        return Request(
            search=search,
            history=known,
            repeats=Repeats(rows, search),
            settled=settled,
            method=method,
            seed=seed,
            n_initial=min(n_initial, method.max_trials),
            memory=records.recall(search.names),
        )

    def _repeat(
        self,
        records: Records,
        others: Sequence[FrozenTrial],
        search: SearchSpace,
        settled: Mapping[str, float],
    ) -> Plan:
        """Optuna has asked for a trial, so some point must repeat."""
        if any(other.state.is_finished() for other in others):  # or more parameters may follow
            logger.warning(
                "Trial %d repeats a point at random, since no untried one is left.",
                records.trial.number,
            )
        codes = {name: self._draw(records, name, d) for name, d in search.dimensions.items()}
        records.announce(plan := _as_plan({**codes, **settled}, search))
        return plan

    def _with_new(self, records: Records, plan: Plan, name: str, dimension: Dimension) -> Plan:
        """Draw a parameter of which the study knows nothing yet."""
        for attempt in range(ATTEMPTS):
            code = self._draw(records, name, dimension, attempt)
            records.announce(plan := plan | {name: Planned(code, dimension.fingerprint)})
            if not any(plan.items() <= plan_in(t.system_attrs).items() for t in records.others()):
                break
        return plan

    def _rng(self, records: Records, name: str, attempt: int = 0) -> np.random.Generator:
        label = zlib.crc32(ascii(name).encode())
        return np.random.default_rng([self._seed, records.trial.number, label, attempt])

    def _draw(self, records: Records, name: str, dimension: Dimension, attempt: int = 0) -> float:
        return float(dimension.parameter.draw(self._rng(records, name, attempt).random(1))[0])

    def _at_random(
        self, records: Records, name: str, distribution: BaseDistribution, why: str
    ) -> Value:
        warnings.warn(f"BaRBFSampler draws {name!r} at random. {why}", stacklevel=2)
        sampler = RandomSampler(seed=int(self._rng(records, name).integers(2**32)))
        return sampler.sample_independent(records.study, records.trial, name, distribution)


def _as_plan(codes: Mapping[str, float], search: SearchSpace) -> Plan:
    return {n: Planned(code, search.dimensions[n].fingerprint) for n, code in codes.items()}


def _holds(plan: Plan, trial: FrozenTrial, name: str, dimension: Dimension) -> bool:
    """Whether the plan has this parameter in this range, and the trial has followed it so far."""
    if name not in plan or plan[name].fingerprint != dimension.fingerprint:
        return False
    # Optuna fills in a range of one value without asking.
    singles = (other for other, each in trial.distributions.items() if each.single())
    return all(
        isinstance(trial.distributions[other], CategoricalDistribution)
        or plan[other].code == trial.params[other]
        for other in singles
        if other in plan
    )
