"""The columns that `barbf suggest` adds: predictions, and the chance of meeting the limits."""

from typing import NamedTuple

import numpy as np

from barbf_jax.campaign.campaign import Campaign
from barbf_jax.campaign.fit import Fit, surrogate_for
from barbf_jax.space.goal import Goal
from barbf_jax.space.parameters import Floats
from barbf_jax.storage.trials import columns, outcome_table

PARTS = ("predicted", "lower_95", "upper_95")
CHANCE = "chance_feasible"


class Column(NamedTuple):
    name: str
    cells: list[str]


def predicted_columns(campaign: Campaign, codes: Floats) -> list[Column]:
    """Predict at some points. An outcome's cells are empty until it has two different results."""
    goals, added, chances = campaign.goals, [], []
    complete = [trial for trial in campaign.ledger.read() if trial.state == "complete"]
    tried, table = columns(complete, codes.shape[1])[0], outcome_table(complete, len(goals.names))
    for (name, goal), values in zip(goals.items(), table.T, strict=True):
        fit = _fit(campaign, goal, tried[~np.isnan(values)], values[~np.isnan(values)])
        parts = _formatted(fit, codes) if fit else [[""] * len(codes)] * len(PARTS)
        prefix = f"{name}_" if goals.named else ""
        added += [Column(prefix + part, cells) for part, cells in zip(PARTS, parts, strict=True)]
        if goal.limited:
            unknown = np.full(len(codes), np.nan)
            chances.append(fit._chance_within(codes, *goal.limits) if fit else unknown)
    if chances:
        joint = np.prod(chances, axis=0)
        added.append(Column(CHANCE, ["" if np.isnan(p) else f"{p:.2f}" for p in joint]))
    return added


def _fit(campaign: Campaign, goal: Goal, codes: Floats, values: Floats) -> Fit | None:
    method = surrogate_for(campaign.method) if len(set(values)) > 1 else None
    if method is None or len(values) > method.max_rows:
        return None
    sign = goal.orientation(values)
    return Fit(campaign.space, codes, values, method, campaign.seed, sign, goal.range)


def _formatted(fit: Fit, codes: Floats) -> list[list[str]]:
    """The means and the intervals' ends, each with enough digits to show the interval's width."""
    p = fit._predict(codes)
    parts = np.stack([p.mean, p.lower, p.upper])
    with np.errstate(all="ignore"):
        relative = np.abs(parts).max(axis=0) / (p.upper - p.lower)
        digits = np.nan_to_num(4 + np.log10(relative), nan=6).clip(4, 17).astype(int)
    return [[f"{value:.{n}g}" for value, n in zip(part, digits, strict=True)] for part in parts]
