"""Trials' results as a method takes them: a score to maximize, and the outcomes behind it."""

from typing import NamedTuple

import numpy as np

from barbf_jax.campaign.screen import Mask
from barbf_jax.core.outcomes import Outcomes, Roles
from barbf_jax.space.goals import Goals
from barbf_jax.space.values import Floats


class Scores(NamedTuple):
    """What a table of outcomes tells a search.

    Attributes:
        y: For each trial, a value to maximize, or NaN if it has no result.
        wanting: The trials with a result whose region should be avoided all the same.
        varied: Whether the results differ, so that a model can learn from them.
    """

    y: Floats
    wanting: Mask
    varied: bool


def scores(goals: Goals, table: Floats, seed: int) -> Scores:
    """One plain objective is its own score. Otherwise the score is a rank."""
    known = ~np.isnan(table)
    varied = any(len(np.unique(column[~np.isnan(column)])) > 1 for column in table.T)
    # An outcome that cannot be measured somewhere stays uncertain there, which would draw the
    # search for ever. Trials before the first whole one may just predate the outcome.
    whole = known.all(axis=1)
    wanting = known.any(axis=1) & ~whole & (np.cumsum(whole) > 0)
    return Scores(
        goals.sign * table[:, 0] if goals.plain else ranks(goals, table, seed), wanting, varied
    )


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


def oriented(goals: Goals, table: Floats) -> Outcomes:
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
        target = sign * (goal.target or 0.0)
        entries.append((sign * np.nan_to_num(values), measured, least, most, ceiling, target))
    return Outcomes(*(np.array(entry) for entry in zip(*entries, strict=True)))  # type: ignore[arg-type]
