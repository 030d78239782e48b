"""Trials' results as a method takes them: a score to maximize, and the outcomes behind it."""

from typing import NamedTuple

import numpy as np

from barbf_jax.campaign.failures import LatestModel
from barbf_jax.core.outcomes import Outcomes, Roles
from barbf_jax.core.penalties import level_penalties, lowest_ordinary
from barbf_jax.space.goals import Goals
from barbf_jax.space.rounding import Mask
from barbf_jax.space.values import Floats

BY_CHANCE = 0.05
"""Missing outcomes count against a region once they are less likely than this to be chance."""


class Scores(NamedTuple):
    """What a table of outcomes tells a search.

    Attributes:
        y: For each trial, a value to maximize, or NaN if it has no result.
        varied: Whether the results differ, so that a model can learn from them.
    """

    y: Floats
    varied: bool


def scores(goals: Goals, table: Floats, seed: int) -> Scores:
    """One plain objective is its own score. Otherwise the score is a rank."""
    varied = bool(np.any(table > np.fmin.reduce(table, initial=np.inf)))
    return Scores(goals.sign * table[:, 0] if goals.plain else ranks(goals, table, seed), varied)


def unmeasurable(x: Floats, table: Floats, models: LatestModel | None = None) -> Mask:
    """The trials that lack an outcome, if their place and not chance is to blame.

    An outcome that cannot be measured somewhere stays uncertain there, which would draw the search
    for ever. Trials before the first whole one may just predate the outcome.
    """
    if table.shape[1] == 1:
        return np.zeros(len(table), bool)
    known = ~np.isnan(table)
    whole = np.asarray(known.all(axis=1))
    lacking = known.any(axis=1) & ~whole & (np.cumsum(whole) > 0)
    if not lacking.any():
        return lacking
    model = (models or LatestModel())(x, lacking, whole)
    return lacking & (model.by_chance < BY_CHANCE)


def ranks(goals: Goals, table: Floats, seed: int) -> Floats:
    """Higher for a trial that is better to search around, and NaN for one with no result.

    The front's newest trial leads, as the latest progress. The rest of the front follows in an
    order that changes with each step, then other feasible trials, then the nearly feasible.
    """
    measured = ~np.isnan(table).all(axis=1)
    excess = goals.excess(table)
    # Ranks make excesses comparable. An unknown one counts as the largest.
    breach = np.sum(
        [np.searchsorted(np.sort(c), c) * (c != 0) + (c != 0) for c in excess.T], axis=0
    )
    merit = np.random.default_rng([seed, len(table), 4]).random(len(table))
    if len(goals.objectives) == 1:
        merit = np.nan_to_num(goals.gains(table)[:, 0], nan=-np.inf)
    tier, front = np.zeros(len(table)), goals.front(table)
    tier[front] = 1
    tier[front[-1:] if len(goals.objectives) > 1 else front[:1]] = 2
    return np.where(measured, np.argsort(np.lexsort([merit, -breach, tier])), np.nan)


def roles(goals: Goals) -> Roles:
    targets = sum(goal.target is not None for goal in goals.each)
    objectives, limited = len(goals.objectives), any(goal.limited for goal in goals.each)
    return Roles(objectives - targets, targets, len(goals.each) - objectives, limited)


def oriented(goals: Goals, table: Floats, eligible: Mask | None = None) -> Outcomes:
    """The outcomes in the order of their `roles`, each with the sign that its model takes.

    One that has never been measured stands in as a constant without limits, which sways nothing.
    """
    finished, entries = np.asarray(~np.isnan(table).all(axis=1)), []
    for j in np.argsort(
        [(not goal.sign) + (not goal.is_objective) for goal in goals.each], kind="stable"
    ):
        goal, values = goals.each[j], table[:, j]
        sign, measured = goal.orientation(values), ~np.isnan(values)
        least, most = np.sort(sign * np.array(goal.limits))
        ceiling = np.max(sign * np.array(goal.range))
        if not measured.any():
            measured, least, most, ceiling = finished, -np.inf, np.inf, np.inf
        else:
            least = _above_penalties(least, sign * values[measured])
        target = sign * (goal.target or 0.0)
        entries.append((sign * np.nan_to_num(values), measured, least, most, ceiling, target))
    outcomes = Outcomes(*(np.array(entry) for entry in zip(*entries, strict=True)))  # type: ignore[arg-type]
    return outcomes if eligible is None else outcomes._replace(eligible=eligible[None])  # type: ignore[arg-type]


def _above_penalties(least: float, values: Floats) -> float:
    """A limit that a penalty breaks, raised so that it still does once a model has levelled it."""
    edge = lowest_ordinary(values)
    if values.min() < least < edge:
        return max(least, edge / 2 + level_penalties(values).min() / 2)
    return least
