"""A replication's values as a method takes them: `campaign.scores` within a compiled program."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data, masked_mean
from barbf_jax.core.fronts import nondominated
from barbf_jax.core.outcomes import OutcomeData, Outcomes
from barbf_jax.core.penalties import level_penalties, lowest_ordinary
from barbf_jax.space.goal import Goal
from barbf_jax.space.goals import Goals

Table = Float[Array, "n outcomes"]
"""Values in the user's order and sign, with NaN where none was measured."""


def method_data(goals: Goals, columns: Columns, key: Array, x: Array, table: Table) -> Data:
    """One plain objective is its own score. Otherwise the score is a rank."""
    measured = ~jnp.all(jnp.isnan(table), axis=1)
    score = goals.sign * table[:, 0] if goals.plain else ranks(goals, key, table)
    arrays = x, jnp.where(measured, score, 0.0), measured, jnp.zeros_like(measured)
    if goals.plain:
        return Data(*arrays, columns)
    return OutcomeData.tree_unflatten(columns, (*arrays, oriented(goals, table)))


def varied(table: Table) -> Bool[Array, ""]:
    """Whether the results differ, so that a model can learn from them."""
    return jnp.any(jnp.nanmax(table, axis=0) > jnp.nanmin(table, axis=0))


def ranks(goals: Goals, key: Array, table: Table) -> Float[Array, " n"]:
    """The front's newest trial, the rest of it, other feasible trials, then the nearly feasible."""
    rows, measured = jnp.arange(len(table)), ~jnp.all(jnp.isnan(table), axis=1)
    least, most = np.array([goal.limits for goal in goals.each]).T
    beyond = jnp.nan_to_num(jnp.maximum(jnp.maximum(least - table, table - most), 0), nan=jnp.inf)
    excess = jnp.where(np.array([goal.limited for goal in goals.each]), beyond, 0.0)
    smaller = jnp.sum((excess < excess[:, None]) & measured[:, None], axis=1)
    breach = jnp.sum((smaller + 1) * (excess > 0), axis=1)
    gains = jnp.stack([_gain(goals.each[j], table[:, j]) for j in goals.objectives], axis=1)
    front = nondominated(gains, (breach == 0) & ~jnp.any(jnp.isnan(gains), axis=1))
    tier = 1 * front + (rows == jnp.max(jnp.where(front, rows, -1)))
    single = len(goals.objectives) == 1
    merit = gains[:, 0] if single else jax.random.uniform(key, rows.shape)
    order = jnp.lexsort([jnp.nan_to_num(merit, nan=-jnp.inf), -breach, tier, measured])
    return (jnp.argsort(order) - jnp.sum(~measured)).astype(float)


def _gain(goal: Goal, values: Array) -> Array:
    return goal.sign * values if goal.target is None else -jnp.abs(values - goal.target)


def oriented(goals: Goals, table: Table) -> Outcomes:
    """The outcomes in the order of their roles, each with the sign that its model takes."""
    finished = ~jnp.all(jnp.isnan(table), axis=1)
    order = np.argsort([(not g.sign) + (not g.is_objective) for g in goals.each], kind="stable")
    entries = [_entry(goals.each[j], table[:, j], finished) for j in order]
    return Outcomes(*(jnp.stack(entry) for entry in zip(*entries, strict=True)))


def _entry(goal: Goal, values: Array, finished: Array) -> tuple[Array, ...]:
    """One that has never been measured stands in as a constant without limits."""
    measured, sign = ~jnp.isnan(values), _orientation(goal, values)
    known, signed = jnp.any(measured), sign * jnp.nan_to_num(values)
    least, most = jnp.sort(sign * jnp.array(goal.limits))
    least = _above_penalties(least, jnp.where(measured, signed, -jnp.inf))
    return (
        signed,
        jnp.where(known, measured, finished),
        jnp.where(known, least, -jnp.inf),
        jnp.where(known, most, jnp.inf),
        jnp.where(known, jnp.max(sign * jnp.array(goal.range)), jnp.inf),
        sign * (goal.target or 0.0),
    )


def _orientation(goal: Goal, values: Array) -> Array:
    """The goal's sign for values whose longer tail points as that of the first 16 does."""
    first = ~jnp.isnan(values) & (jnp.cumsum(~jnp.isnan(values)) <= 16)
    upwards = masked_mean(values, first) > jnp.nanmedian(jnp.where(first, values, jnp.nan))
    tail = np.array([0.0, 0.0, 1.0])
    return jnp.where(upwards, goal.orientation(tail), goal.orientation(-tail))


def _above_penalties(least: Array, ranked: Array) -> Array:
    """A limit that a penalty breaks, raised so that it still does once a model has levelled it."""
    lowest, levelled = (
        jnp.min(each, where=ranked > -jnp.inf, initial=jnp.inf)
        for each in (ranked, level_penalties(ranked))
    )
    edge = lowest_ordinary(ranked)
    raised = jnp.maximum(least, edge / 2 + levelled / 2)
    return jnp.where((lowest < least) & (least < edge), raised, least)
