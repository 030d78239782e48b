"""An Optuna sampler."""

import math
import threading
from typing import Any

import numpy as np

try:
    from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
    from optuna.samplers import BaseSampler, RandomSampler
    from optuna.search_space import intersection_search_space
    from optuna.study import Study, StudyDirection
    from optuna.trial import FrozenTrial, TrialState
except ImportError as error:
    raise ImportError("BaRBFSampler needs Optuna: pip install 'barbf-jax[optuna]'") from error

from barbf_jax.campaign.proposer import Proposer, SpaceExhausted
from barbf_jax.core.checks import checked_seed, require_count
from barbf_jax.methods.method import Method
from barbf_jax.methods.registry import resolve
from barbf_jax.space.parameters import Choice, Integer, Parameter, Real
from barbf_jax.space.space import Space
from barbf_jax.storage.trials import Memory, Trial

Distributions = dict[str, BaseDistribution]


class BaRBFSampler(BaseSampler):
    """Choose jointly the parameters that all complete trials share, and any others at random.

    Failed trials teach the search where to stay out, running ones steer it elsewhere, and a pruned
    one counts as the worst value so far.

    Args:
        method: A method's name, or an object with its settings.
        seed: The same seed gives the same serial study. None draws a seed.
        n_startup_trials: The size of the initial design.
    """

    def __init__(
        self,
        *,
        method: str | Method = "barbf-plus",
        seed: int | None = None,
        n_startup_trials: int | None = None,
    ) -> None:
        if n_startup_trials is not None:
            require_count("n_startup_trials", n_startup_trials, least=0)
        self._method, self._seed = resolve(method), checked_seed(seed)
        self._n_initial = n_startup_trials
        self._random = RandomSampler(seed=self._seed % 2**32)
        self._memory: tuple[Any, Memory | None] = (None, None)
        self._proposed: dict[tuple[str, int], dict[str, Any]] = {}
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())

    def reseed_rng(self) -> None:
        # Threads keep the one design. They get different points by seeing each other's trials.
        self._random.reseed_rng()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Distributions:
        self._raise_error_if_multi_objective(study)
        shared = intersection_search_space(study.get_trials(deepcopy=False))
        return {name: each for name, each in shared.items() if not each.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Distributions
    ) -> dict[str, Any]:
        self._raise_error_if_multi_objective(study)
        if not search_space:
            return {}
        space = Space([_parameter(each) for each in search_space.values()], list(search_space))
        sign = 1.0 if study.direction == StudyDirection.MAXIMIZE else -1.0
        n_initial = self._n_initial
        if n_initial is None:
            n_initial = self._method.initial_size(len(space.free))
        proposer = Proposer(space, self._method, sign, self._seed, n_initial, None)
        subject = (study.study_name, dict(search_space))
        with self._lock:
            trials = self._history(study, trial, search_space, sign)
            if len(trials) >= self._method.max_rows:
                raise ValueError(
                    f"{type(self._method).__name__} takes at most {self._method.max_rows:,} "
                    "trials. Continue the study with another sampler."
                )
            memory = self._memory[1] if self._memory[0] == subject else None
            try:
                codes, updated = proposer.propose(trials, memory)
            except SpaceExhausted:
                # Optuna has asked for a trial, so some point must repeat.
                return {
                    name: self.sample_independent(study, trial, name, each)
                    for name, each in search_space.items()
                }
            self._memory = subject, updated or memory
            pairs = zip(search_space.items(), codes.tolist(), strict=True)
            params = {name: each.to_external_repr(code) for (name, each), code in pairs}
            self._proposed[study.study_name, trial.number] = params
        return dict(params)

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        self._raise_error_if_multi_objective(study)
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def _history(
        self, study: Study, current: FrozenTrial, search_space: Distributions, sign: float
    ) -> list[Trial]:
        """The other trials that lie in this search space."""
        others = [t for t in study.get_trials(deepcopy=False) if t.number != current.number]
        values = np.array([t.value for t in others if t.state == TrialState.COMPLETE], float)
        worst = sign * min(sign * values[np.isfinite(values)], default=math.nan)
        parameters = [_parameter(each) for each in search_space.values()]
        trials: list[Trial] = []
        for other in others:
            # A trial holds only the parameters that its objective has reached so far.
            params = self._proposed.get((study.study_name, other.number), {}) | other.params
            try:
                codes = tuple(
                    parameter.code(each.to_internal_repr(params[name]))
                    for parameter, (name, each) in zip(
                        parameters, search_space.items(), strict=True
                    )
                )
            except (KeyError, ValueError):
                continue
            value = worst if other.state == TrialState.PRUNED else other.value
            if not other.state.is_finished():
                trials.append(Trial(len(trials), codes))
            elif value is not None and math.isfinite(value):
                trials.append(Trial(len(trials), codes, "complete", value))
            else:
                trials.append(Trial(len(trials), codes, "failed"))
        return trials


def _parameter(distribution: Any) -> Parameter:
    """A parameter whose codes are Optuna's internal values."""
    if isinstance(distribution, CategoricalDistribution):
        return Choice(range(len(distribution.choices)))
    kind = Integer if isinstance(distribution, IntDistribution) else Real
    return kind(distribution.low, distribution.high, bool(distribution.log), distribution.step)
