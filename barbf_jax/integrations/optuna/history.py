"""A study's trials, in any state and with whatever parameters they reached, as a proposer's."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from barbf_jax.integrations.optuna.records import given_values, plan_in
from barbf_jax.integrations.optuna.search_space import SearchSpace
from barbf_jax.space.parameters import Choice
from barbf_jax.storage.trials import Trial

REACH = 1.0
"""How far outside today's range a trial still informs the model, in widths of that range."""


@dataclass(frozen=True)
class Row:
    """A trial's codes: for the parameters that it `reached`, and for others as `planned`."""

    trial: FrozenTrial
    reached: dict[str, float]
    planned: dict[str, float]


def rows_of(trials: Sequence[FrozenTrial], search: SearchSpace) -> list[Row]:
    """The trials that have a place in the space. One with a withdrawn choice has none."""
    rows, dimensions = [], search.dimensions
    for trial in trials:
        values = given_values(trial)
        reached = {name: d.code(values[name]) for name, d in dimensions.items() if name in values}
        planned = {
            name: code
            for name, (code, fingerprint) in plan_in(trial.system_attrs).items()
            if name in dimensions and name not in reached
            if fingerprint == dimensions[name].fingerprint
        }
        if (reached or planned) and not any(map(math.isnan, reached.values())):
            rows.append(Row(trial, reached, planned))
    return rows


@dataclass(frozen=True)
class History:
    """The trials for the model, and how many more were left out only for being too good."""

    trials: list[Trial]
    withheld: int


def history(rows: Sequence[Row], search: SearchSpace, sign: float) -> History:
    codes = np.array([_filled(row, search) for row in rows]).reshape(-1, len(search.names))
    unit = search.space().encode(codes)
    outside = np.maximum(-unit, unit - 1).max(axis=1, initial=0.0)
    scores = sign * np.array([_value(row.trial) for row in rows], float)
    kept = outside <= REACH
    # A best value that cannot be reached would make every proposal look hopeless.
    inside = scores[(outside <= 1e-9) & np.isfinite(scores)]
    enough = len(inside) >= max(3, len(search.names) + 1)
    withheld = kept & (outside > 1e-9) & (scores > (inside.max() if enough else math.inf))
    kept &= ~withheld
    worst = min(scores[kept & np.isfinite(scores)], default=math.nan)
    trials: list[Trial] = []
    for i in np.flatnonzero(kept).tolist():
        state, point = rows[i].trial.state, tuple(codes[i].tolist())
        value = float(sign * (worst if state == TrialState.PRUNED else scores[i]))
        if not state.is_finished():
            trials.append(Trial(len(trials), point))
        elif math.isfinite(value):
            trials.append(Trial(len(trials), point, "complete", value))
        else:
            trials.append(Trial(len(trials), point, "failed"))
    return History(trials, int(withheld.sum()))


def _value(trial: FrozenTrial) -> float:
    """NaN unless the trial is complete, and has a finite value that meets its constraints."""
    if trial.state != TrialState.COMPLETE or trial.value is None or math.isinf(trial.value):
        return math.nan
    return math.nan if any(excess > 0 for excess in trial.constraints.values()) else trial.value


def _filled(row: Row, search: SearchSpace) -> list[float]:
    """A code for every parameter. One that was never reached had no effect, so any will do.

    The planned one keeps the result where the model asked for it. Failing that, scattered codes
    show the classifier of failures that the parameter is not to blame.
    """
    codes = row.planned | row.reached
    for name, dimension in search.dimensions.items():
        if name in codes:
            continue
        if row.trial.state == TrialState.COMPLETE and not isinstance(dimension.parameter, Choice):
            codes[name] = dimension.centre
        else:
            rng = np.random.default_rng([row.trial.number, zlib.crc32(ascii(name).encode())])
            codes[name] = float(dimension.parameter.draw(rng.random(1))[0])
    return [codes[name] for name in search.names]
