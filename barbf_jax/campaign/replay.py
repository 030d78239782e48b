"""Search a finished table as if each row were being measured now."""

import math
from collections.abc import Callable

import numpy as np

from barbf_jax.campaign.campaign import Campaign
from barbf_jax.space.outcomes import outcome
from barbf_jax.space.parameters import Floats
from barbf_jax.space.results import measured_outcome


def replay(
    campaign: Campaign, values: Floats, budget: int, batch: int, tick: Callable[[int], None]
) -> list[int]:
    """The rows that a campaign over a table measures, in order.

    `values` has a row for each of the table's, and a column for each outcome.
    """
    point_set = campaign.space.point_set
    assert point_set is not None
    order: list[int] = []
    while remaining := min(budget, point_set.size) - len(order):
        for trial in campaign.ask_batch(min(batch, remaining)):
            order.append(int(point_set.find(np.array([trial.codes]))[0]))
            goals, row = campaign.goals, values[order[-1]]
            result = measured_outcome(goals, row) if goals.named else outcome(row[0])
            campaign.finish(trial.number, result)
        tick(len(order))
    return order


def random_search(values: Floats, budget: int) -> tuple[float, float]:
    """The exact expected largest of `budget` random rows, and the chance that it is the table's.

    A failed row (NaN) is worth the smallest value.
    """
    ranked = np.sort(np.where(np.isnan(values), np.nanmin(values), values))[::-1]
    left = len(ranked) - np.arange(len(ranked))
    # The chance that the k best rows are all missed, for k = 0, 1, 2 and so on.
    missed = np.append(1.0, np.cumprod(np.maximum(left - budget, 0) / left))
    return math.fsum(-np.diff(missed) * ranked), float(1 - missed[np.sum(values == ranked[0])])
