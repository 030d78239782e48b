"""The result of a search."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from barbf_jax.campaign.fit import Fit, fit_of, fitted_rows, surrogate_for
from barbf_jax.campaign.subset import Rows, best_first
from barbf_jax.methods.method import Method
from barbf_jax.space.fronts import balanced
from barbf_jax.space.goals import Goals
from barbf_jax.space.parameters import Floats, plain
from barbf_jax.space.rules import Rules
from barbf_jax.space.space import Point, Space
from barbf_jax.storage.trials import Trial, columns, outcome_table

CONTENDERS = 2048
"""The best predicted trial is sought among this many of the best measured."""


class Record(NamedTuple):
    """All that a model or a report needs to know about a campaign.

    With `outcomes`, `sign` and `objective` are those of the first objective.
    """

    space: Space
    trials: list[Trial]
    sign: float
    method: Method
    seed: int
    objective: str
    outcomes: Goals | None = None
    rules: Rules | None = None

    @property
    def goals(self) -> Goals:
        direction = "maximize" if self.sign > 0 else "minimize"
        return self.outcomes or Goals.single(direction, self.objective)

    @property
    def finished(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.state != "pending"]

    @property
    def table(self) -> Floats:
        """A row for each finished trial and a column for each outcome, NaN if not measured."""
        return outcome_table(self.finished, len(self.goals.names))

    def measured(self, name: str | None = None) -> tuple[Floats, Floats]:
        """The codes and values of the trials that have an outcome: by default the objective."""
        finished = self.finished
        codes, values = columns(finished, len(self.space.parameters))
        if name is not None:
            values = outcome_table(finished, len(self.goals.names))[:, self.goals.names.index(name)]
        return codes[~np.isnan(values)], values[~np.isnan(values)]


class Fits(Mapping[str, Fit]):
    """A `Fit` for each outcome, made on first use. Beyond `most` results, it takes a subset."""

    def __init__(self, record: Record, most: int | None = None) -> None:
        self._most = most
        self._record, self._goals = record, dict(record.goals.items())
        self._made: dict[str, Fit] = {}

    def __getitem__(self, name: str) -> Fit:
        if name not in self._made:
            record, goal = self._record, self._goals[name]
            codes, values = record.measured(name)
            method, sign = surrogate_for(record.method), goal.orientation(values)
            about = method, record.seed, sign, goal.range
            try:
                fit = fit_of(self.rows(name), record.space, codes, values, *about)
            except ValueError as error:
                if record.goals.named:
                    raise ValueError(f"Outcome {name!r}: {error}") from None
                raise
            self._made[name] = fit
        return self._made[name]

    def rows(self, name: str) -> Rows:
        """Which of an outcome's results its fit takes."""
        record, goal = self._record, self._goals[name]
        codes, values = record.measured(name)
        gains = goal.gain(values) if goal.is_objective else None
        return fitted_rows(record.space, codes, gains, surrogate_for(record.method), self._most)

    def __contains__(self, name: object) -> bool:
        return name in self._goals

    def __iter__(self) -> Iterator[str]:
        return iter(self._goals)

    def __len__(self) -> int:
        return len(self._goals)

    def __repr__(self) -> str:
        return f"Fits({list(self)})"


class Result(OptimizeResult):
    """A SciPy `OptimizeResult`, in the user's units and sign.

    Attributes:
        x, fun: The best point and its value, or None and NaN if no trial was feasible. With several
            objectives, a balanced trial of the front and the dict of its outcomes.
        nfev: How many trials have finished, earlier results and failures included.
        success, message: Whether the search ended normally with a value, and why it ended.
        xs, ys: Every finished trial in order. A failed one has the value NaN. With several
            objectives, each value is a dict.
        errors: For each of those trials, the reason why it failed, or None.
    """

    _record: Record
    _eligible: Floats
    _eligible_values: Floats
    _best: Floats
    _front: NDArray[np.intp]

    @cached_property
    def outcomes(self) -> dict[str, Floats]:
        """For each outcome, its value in every finished trial, or NaN if it was not measured."""
        return dict(zip(self._record.goals.names, self._record.table.T, strict=True))

    @cached_property
    def feasible(self) -> NDArray[np.bool_]:
        """For each finished trial, whether it gave a result with every limit measured and met."""
        return self._record.goals.feasible(self._record.table)

    @property
    def front(self) -> list[int]:
        """The positions in `xs` of the feasible trials that no other dominates."""
        return self._front.tolist()

    @cached_property
    def fits(self) -> Mapping[str, Fit]:
        """The surrogate of each outcome, fitted on first use."""
        return Fits(self._record)

    @property
    def fit(self) -> Fit:
        """The surrogate of the one objective, fitted on first use."""
        goals = self._record.goals
        if len(goals.objectives) > 1:
            raise ValueError(
                f"There are several objectives. Pick one, as in fits[{goals.first_objective!r}]."
            )
        return self.fits[goals.first_objective]

    @property
    def x_predicted(self) -> Point:
        """The feasible trial with the best posterior mean. Under noise, trust it more than `x`."""
        return self._record.space.point(self._predicted[0])

    @property
    def fun_predicted(self) -> float:
        """The posterior mean at `x_predicted`."""
        return self._predicted[1]

    @cached_property
    def _predicted(self) -> tuple[Floats, float]:
        fit, goals = self.fit, self._record.goals
        if not len(self._eligible):
            raise ValueError("No trial is feasible, so none is predicted to be the best.")
        codes, gain = self._eligible, goals.each[goals.objectives[0]].gain
        if len(codes) > CONTENDERS:
            gains = np.nan_to_num(gain(self._eligible_values), nan=-np.inf)
            codes = codes[best_first(gains, CONTENDERS)]
        mean = fit._predict(codes).mean
        best = np.argmax(gain(mean))
        return codes[best], float(mean[best])


def summarize(
    record: Record,
    message: str | None = None,
    success: bool = True,
    permitted: Callable[[Floats], Any] | None = None,
) -> Result:
    """An earlier result that breaks the constraint informs the model, but is never the best."""
    goals, finished, table = record.goals, record.finished, record.table
    codes, values = columns(finished, len(record.space.parameters))
    feasible = eligible = np.flatnonzero(goals.feasible(table))
    if permitted is not None:
        eligible = feasible[permitted(codes[feasible])]
    front = eligible[goals.front(table[eligible])]
    best = front[balanced(goals.gains(table[front]))] if len(front) else None
    message = message or f"Trials finished: {len(finished)}."
    if failures := sum(trial.state == "failed" for trial in finished):
        message += f" Failed: {failures}."
    if pending := len(record.trials) - len(finished):
        message += f" Pending: {pending}."
    if failures < len(finished) and not len(feasible):
        message += " No trial has met every limit."
    elif len(eligible) and not len(front):
        message += " No feasible trial has every objective measured."
    several = len(goals.objectives) > 1
    ys = [dict(zip(goals.names, row, strict=True)) for row in table.tolist()] if several else values
    result = Result()
    result.update(
        x=None if best is None else record.space.point(codes[best]),
        fun=math.nan if best is None else plain(ys[best]),
        nfev=len(finished),
        success=success and best is not None,
        message=message,
        xs=record.space.points(codes),
        ys=ys,
        errors=[trial.error for trial in finished],
    )
    vars(result).update(
        _record=record,
        _eligible=codes[eligible],
        _eligible_values=table[eligible, goals.objectives[0]],
        _best=None if best is None else codes[best],
        _front=front,
    )
    return result
