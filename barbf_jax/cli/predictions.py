"""The columns that `barbf suggest` adds: predictions, and the chance of meeting the limits."""

import numpy as np

from barbf_jax.campaign.campaign import Campaign
from barbf_jax.campaign.fit import SUBSET, surrogate_for
from barbf_jax.campaign.result import Fits
from barbf_jax.report.wording import intervals
from barbf_jax.space.parameters import Floats
from barbf_jax.tables.output import Typed
from barbf_jax.tables.writer import Column

PARTS = ("predicted", "lower_95", "upper_95")
CHANCE = "chance_feasible"


def predicted_columns(campaign: Campaign, codes: Floats) -> list[Column]:
    """Predict at some points. An outcome's cells are empty until it has two different results."""
    goals, added, chances = campaign.goals, [], []
    record = campaign.record()
    fits, most = Fits(record, SUBSET), surrogate_for(campaign.method).max_trials
    for (name, goal), values in zip(goals.items(), record.table.T, strict=True):
        values = values[~np.isnan(values)]
        fit = fits[name] if len(set(values)) > 1 and len(values) <= most else None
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
