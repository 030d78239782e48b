"""The result of a search."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from barbf_jax.campaign.fit import Fit, surrogate_for
from barbf_jax.methods.method import Method
from barbf_jax.space.parameters import Floats
from barbf_jax.space.space import Point, Space
from barbf_jax.storage.trials import Trial, columns


class Record(NamedTuple):
    """All that a model or a report needs to know about a campaign."""

    space: Space
    trials: list[Trial]
    sign: float
    method: Method
    seed: int
    objective: str

    @property
    def finished(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.state != "pending"]

    def measured(self) -> tuple[Floats, Floats]:
        """The codes and values of the complete trials."""
        complete = [trial for trial in self.trials if trial.state == "complete"]
        return columns(complete, len(self.space.parameters))


class Result(OptimizeResult):
    """A SciPy `OptimizeResult`, in the user's units and sign.

    Attributes:
        x, fun: The best point and its value, or None and NaN if no trial succeeded.
        nfev: How many trials have finished, earlier results and failures included.
        success, message: Whether the search ended normally with a value, and why it ended.
        xs, ys: Every finished trial in order. A failed one has the value NaN.
        errors: For each of those trials, the reason why it failed, or None.
    """

    _record: Record
    _eligible: Floats
    _best: Floats

    @cached_property
    def fit(self) -> Fit:
        """The surrogate of all results, fitted on first use."""
        record = self._record
        method = surrogate_for(record.method)
        return Fit(record.space, *record.measured(), method, record.seed, record.sign)

    @property
    def x_predicted(self) -> Point:
        """The tried point with the best posterior mean. Under noise, trust it more than `x`."""
        return self._record.space.point(self._predicted[0])

    @property
    def fun_predicted(self) -> float:
        """The posterior mean at `x_predicted`."""
        return self._predicted[1]

    @cached_property
    def _importance(self) -> dict[str, float]:
        return self.fit.importance()

    @cached_property
    def _predicted(self) -> tuple[Floats, float]:
        mean = self.fit._predict(self._eligible).mean
        best = np.argmax(self._record.sign * mean)
        return self._eligible[best], float(mean[best])


def summarize(
    record: Record,
    message: str | None = None,
    success: bool = True,
    permitted: Callable[[Floats], Any] | None = None,
) -> Result:
    """An earlier result that breaks the constraint informs the model, but is never the best."""
    codes, values = record.measured()
    if permitted is not None:
        eligible = permitted(codes)
        codes, values = codes[eligible], values[eligible]
    best = np.argmax(record.sign * values) if len(values) else None
    finished = record.finished
    xs, ys = columns(finished, len(record.space.parameters))
    message = message or f"Trials finished: {len(finished)}."
    if failures := int(np.isnan(ys).sum()):
        message += f" Failed: {failures}."
    if pending := len(record.trials) - len(finished):
        message += f" Pending: {pending}."
    result = Result()
    result.update(
        x=None if best is None else record.space.point(codes[best]),
        fun=math.nan if best is None else float(values[best]),
        nfev=len(finished),
        success=success and best is not None,
        message=message,
        xs=record.space.points(xs),
        ys=ys,
        errors=[trial.error for trial in finished],
    )
    vars(result).update(
        _record=record, _eligible=codes, _best=None if best is None else codes[best]
    )
    return result
