"""A study's trials, in any state and with whatever parameters they reached, as a proposer's."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from optuna.trial import FrozenTrial, TrialState

from barbf_jax.integrations.optuna.outcomes import StudyOutcomes
from barbf_jax.integrations.optuna.records import given_values, plan_in
from barbf_jax.integrations.optuna.search_space import SearchSpace
from barbf_jax.space.goals import Goals
from barbf_jax.space.parameters import Choice
from barbf_jax.space.values import Floats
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

    goals: Goals
    trials: list[Trial]
    withheld: int


def history(rows: Sequence[Row], search: SearchSpace, outcomes: StudyOutcomes) -> History:
    goals = outcomes.goals
    codes = np.array([_filled(row, search) for row in rows]).reshape(-1, len(search.names))
    unit = search.space().encode(codes)
    outside = np.maximum(-unit, unit - 1).max(axis=1, initial=0.0)
    table = np.array([outcomes.values(row.trial) for row in rows]).reshape(-1, len(goals.names))
    kept = outside <= REACH
    withheld = kept & _too_good(goals, table, outside <= 1e-9, max(3, len(search.names) + 1))
    kept &= ~withheld
    worst = _worst(goals, table[kept])
    trials: list[Trial] = []
    for i in np.flatnonzero(kept).tolist():
        state, point = rows[i].trial.state, tuple(codes[i].tolist())
        values = tuple((worst if state == TrialState.PRUNED else table[i]).tolist())
        if not state.is_finished():
            trials.append(Trial(len(trials), point))
        elif math.isfinite(values[0]):
            trials.append(Trial(len(trials), point, "complete", values[0], values=values))
        else:
            trials.append(Trial(len(trials), point, "failed"))
    return History(goals, trials, int(withheld.sum()))


def _too_good(
    goals: Goals, table: Floats, inside: NDArray[np.bool_], enough: int
) -> NDArray[np.bool_]:
    """The feasible trials outside that none inside matches, once there are `enough` of those.

    A best value that cannot be reached would make every proposal look hopeless.
    """
    gains, feasible = goals.gains(table), goals.feasible(table)
    rivals = gains[inside & feasible]
    matched = np.all(rivals >= gains[:, None], axis=2).any(axis=1)
    return ~inside & feasible & ~matched & (len(rivals) >= enough)


def _worst(goals: Goals, table: Floats) -> Floats:
    """Each objective's worst value. The constraints are unknown."""
    signs = np.array([goal.sign or math.nan for goal in goals.each])
    return signs * np.fmin.reduce(signs * table, axis=0, initial=math.nan)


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
