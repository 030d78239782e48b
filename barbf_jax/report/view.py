"""One outcome of a result, with all that its plots and its section of the report show."""

import math
from functools import cached_property

import numpy as np

from barbf_jax.campaign.fit import Fit, surrogate_for
from barbf_jax.campaign.result import Result
from barbf_jax.core.prediction import Prediction
from barbf_jax.report.accuracy import Accuracy, leave_one_out_accuracy
from barbf_jax.report.penalties import find_penalties
from barbf_jax.report.selection import best_trial, nearest_trial
from barbf_jax.space.values import Floats


class OutcomeView:
    """An outcome by name, or else the first objective.

    Attributes:
        values: One for each finished trial, NaN if it was not measured.
        measured: The same without the NaNs.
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
        self.sign = self.goal.orientation(self.measured)
        self.penalties = find_penalties(self.values, self.sign)

    @property
    def fit(self) -> Fit:
        return self.result.fits[self.name]

    @property
    def no_model(self) -> str | None:
        """Why there is no model to show, if there is none."""
        if len(set(self.measured)) < 2:
            return "too few different results for it"
        if len(self.measured) > surrogate_for(self.record.method).max_rows:
            return "too many results for it"
        return None if self.record.space.free else "no parameters that vary"

    @cached_property
    def centre(self) -> tuple[Floats, float]:
        """The codes and value of the best trial, or else of the one nearest to the limits."""
        best = best_trial(self.result)
        if (position := nearest_trial(self.result) if best is None else best) is None:
            return np.empty(0), math.nan
        return np.array(self.record.finished[position].codes), float(self.values[position])

    @cached_property
    def importance(self) -> dict[str, float]:
        return self.fit.importance()

    @cached_property
    def held_out(self) -> Prediction:
        return self.fit.leave_one_out()

    @cached_property
    def accuracy(self) -> Accuracy:
        return leave_one_out_accuracy(self.measured, self.held_out, self.sign)
