"""The columns that `barbf suggest` adds: predictions, and the chance of meeting the limits."""

import numpy as np

from barbf_jax.campaign.campaign import Campaign
from barbf_jax.campaign.fit import Fit, surrogate_for
from barbf_jax.report.wording import intervals
from barbf_jax.space.goal import Goal
from barbf_jax.space.parameters import Floats
from barbf_jax.storage.trials import columns, outcome_table
from barbf_jax.tables.output import Typed
from barbf_jax.tables.writer import Column

PARTS = ("predicted", "lower_95", "upper_95")
CHANCE = "chance_feasible"


def predicted_columns(campaign: Campaign, codes: Floats) -> list[Column]:
    """Predict at some points. An outcome's cells are empty until it has two different results."""
    goals, added, chances = campaign.goals, [], []
    complete = [trial for trial in campaign.ledger.read() if trial.state == "complete"]
    tried, table = columns(complete, codes.shape[1])[0], outcome_table(complete, len(goals.names))
    for (name, goal), values in zip(goals.items(), table.T, strict=True):
        fit = _fit(campaign, goal, tried[~np.isnan(values)], values[~np.isnan(values)])
        rows = intervals(fit._predict(codes), goal.range) if fit else [("", "", "")] * len(codes)
        prefix = f"{name}_" if goals.named else ""
        added += [_column(prefix + part, [row[i] for row in rows]) for i, part in enumerate(PARTS)]
        if goal.limited:
            unknown = np.full(len(codes), np.nan)
            chances.append(fit._chance_within(codes, *goal.limits) if fit else unknown)
    if chances:
        joint = np.prod(chances, axis=0)
        added.append(_column(CHANCE, ["" if np.isnan(p) else f"{p:.2f}" for p in joint]))
    return added


def _column(name: str, numbers: list[str]) -> Column:
    return Column(name, [text and Typed(text) for text in numbers], "prediction")


def _fit(campaign: Campaign, goal: Goal, codes: Floats, values: Floats) -> Fit | None:
    method = surrogate_for(campaign.method) if len(set(values)) > 1 else None
    if method is None or len(values) > method.max_rows:
        return None
    sign = goal.orientation(values)
    return Fit(campaign.space, codes, values, method, campaign.seed, sign, goal.range)
