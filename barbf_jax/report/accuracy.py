"""How well a model predicts each result from the others, compared with guessing their mean."""

import math
from typing import NamedTuple

import numpy as np

from barbf_jax.core.prediction import Prediction
from barbf_jax.report.penalties import find_penalties
from barbf_jax.space.parameters import Floats

LITTLE_BETTER = 0.9
"""A model with more than this share of the mean's error gets a warning too."""


class Accuracy(NamedTuple):
    """Root-mean-square leave-one-out errors and interval coverage, without penalties."""

    model_error: float
    mean_error: float
    covered: int
    results: int

    @property
    def warning(self) -> str | None:
        if self.model_error < LITTLE_BETTER * self.mean_error:
            return None
        how = "hardly" if self.model_error < self.mean_error else "no"
        return f"The model predicts {how} better than guessing the mean"


def leave_one_out_accuracy(measured: Floats, predicted: Prediction, sign: float) -> Accuracy:
    ordinary = ~find_penalties(measured, sign)
    values, count = measured[ordinary], int(ordinary.sum())
    mean, lower, upper = (
        np.asarray(part)[ordinary] for part in (predicted.mean, predicted.lower, predicted.upper)
    )
    # The guess too is made from the other results only.
    misses = (values - np.sum(values / count)) * (count / (count - 1))
    covered = int(np.sum((lower <= values) & (values <= upper)))
    return Accuracy(_root_mean_square(values - mean), _root_mean_square(misses), covered, count)


def _root_mean_square(errors: Floats) -> float:
    return math.hypot(*errors / math.sqrt(len(errors)))
