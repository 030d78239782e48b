"""One outcome of a result, with all that its plots and its section of the report show."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from barbf_jax.campaign.fit import Fit, surrogate_for
from barbf_jax.campaign.result import Fits, Result
from barbf_jax.campaign.subset import Rows, evenly
from barbf_jax.core.prediction import Prediction
from barbf_jax.report.accuracy import Accuracy, leave_one_out_accuracy
from barbf_jax.report.draws import Draws
from barbf_jax.report.importance import Share, rank_parameters
from barbf_jax.report.penalties import find_penalties
from barbf_jax.report.probes import Probes
from barbf_jax.report.selection import best_trial, nearest_trial
from barbf_jax.space.values import Floats
from barbf_jax.surrogates.surrogate import Sampled

ENOUGH_RESULTS = 12
MOST_CHECKED = 1024


class OutcomeView:
    """An outcome by name, or else the first objective.

    Attributes:
        values: One for each finished trial, NaN if it was not measured.
        measured: The same without the NaNs.
        measured_at: The codes of those trials.
        sign: The side that counts as better, or as the model's top, where penalties are sought.
    """

    def __init__(self, result: Result, name: str | None = None) -> None:
        self.result, self.record, self.goals = result, result._record, result._record.goals
        self.name = self.goals.first_objective if name is None else name
        if self.name not in self.goals.names:
            known = ", ".join(map(repr, self.goals.names))
            raise ValueError(f"Unknown outcome {name!r}. Use one of {known}.")
        self.goal, self.values = dict(self.goals.items())[self.name], result.outcomes[self.name]
        self.measured = self.values[~np.isnan(self.values)]
        self.measured_at = self.record.measured(self.name)[0]
        self.any_limits = any(goal.limited for goal in self.goals.each)
        self.sign = self.goal.orientation(self.measured)
        self.penalties = find_penalties(self.values, self.sign)
        self.probes, self.draws = Probes(self.record), Draws(result, self.name)
        self.has_draws = isinstance(surrogate_for(self.record.method).predictor, Sampled)

    @property
    def fit(self) -> Fit:
        return self.result.fits[self.name]

    def predict(self, codes: Sequence[Sequence[float] | Floats]) -> Prediction:
        return self.fit._predict(np.array(codes))

    @property
    def no_model(self) -> str | None:
        """Why there is no model to show, if there is none."""
        if len(set(self.measured)) < 2:
            return "too few different results for it"
        if len(self.measured) > surrogate_for(self.record.method).max_trials:
            return "too many results for it"
        return None if self.probes.space.free else "no parameters that vary"

    @property
    def few_results(self) -> bool:
        """Whether there are so few that even a good leave-one-out error may be luck."""
        return len(self.measured) < min(2 * len(self.probes.space.free) + 2, ENOUGH_RESULTS)

    @property
    def doubtful(self) -> bool:
        return self.few_results or self.accuracy.warning is not None

    @cached_property
    def centre(self) -> tuple[Floats, float]:
        """The codes and value of the best trial, or else of the one nearest to the limits."""
        best = best_trial(self.result)
        if (position := nearest_trial(self.result) if best is None else best) is None:
            return np.empty(0), math.nan
        return np.array(self.record.finished[position].codes), float(self.values[position])

    @cached_property
    def importance(self) -> list[Share]:
        chains = self.draws.chains if self.has_draws else []
        return rank_parameters(self.fit, chains, self.probes, self.record.seed)

    @cached_property
    def fitted(self) -> Rows:
        """Which of the `measured` the model has."""
        return Fits(self.record).rows(self.name)

    @cached_property
    def held_out(self) -> tuple[Floats, Prediction]:
        """Results, and each as predicted without it: all, or some of those that the model lacks."""
        unseen = np.setdiff1d(np.arange(len(self.measured)), self.fitted)
        if not len(unseen):
            return self.measured, self.fit.leave_one_out()
        rows = evenly(unseen, MOST_CHECKED)
        return self.measured[rows], self.fit._predict(self.measured_at[rows])

    @cached_property
    def accuracy(self) -> Accuracy:
        return leave_one_out_accuracy(*self.held_out, self.sign)
