"""95% confidence intervals that hold with few replications."""

import math

import numpy as np
from scipy.special import betaincinv

from barbf_jax.space.values import Floats

TAIL = 0.025
RESAMPLES = 3999


def share_interval(wins: float, count: int) -> tuple[float, float]:
    """Clopper and Pearson's exact interval. Ties count half, which only makes it safer."""
    low = betaincinv(wins, count - wins + 1, TAIL) if wins > 0 else 0.0
    high = betaincinv(wins + 1, count - wins, 1 - TAIL) if wins < count else 1.0
    return float(low), float(high)


def mean_interval(values: Floats) -> tuple[float, float]:
    """The hull of two intervals, or the whole line if the values cannot bound their mean.

    The sign-flip interval is exact for symmetric values, as the differences between two equally
    good methods are. The bootstrap-t interval follows the skew that a few bad runs give.
    """
    if not np.isfinite(values).all():
        return math.nan, math.nan
    if 0.5 ** len(values) > TAIL or np.ptp(values) == 0:
        return -math.inf, math.inf
    mean, scale, rng = values.mean(), np.ptp(values), np.random.default_rng(0)
    centred = (values - mean) / scale
    blocks = np.array_split(np.arange(RESAMPLES), 1 + len(values) // 256)
    flipped = np.concatenate([_subset_means(centred, len(block), rng) for block in blocks])
    shifted = np.concatenate([_studentized(centred, len(block), rng) for block in blocks])
    rank = round(TAIL * (RESAMPLES + 1)) - 1
    low = min(np.sort(np.fmax(each, -np.inf))[rank] for each in (flipped, shifted))
    high = max(np.sort(np.fmin(each, np.inf))[-1 - rank] for each in (flipped, shifted))
    return float(mean + scale * low), float(mean + scale * high)


def _subset_means(values: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Their quantiles invert the sign-flip test (Hartigan, 1969). An empty subset gives NaN."""
    chosen = rng.random((count, len(values))) < 0.5
    with np.errstate(invalid="ignore"):
        return np.sum(chosen * values, axis=1) / chosen.sum(axis=1)


def _studentized(centred: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Where each resample's t statistic puts the mean. One without spread puts it at infinity."""
    drawn = rng.choice(centred, (count, len(centred)))
    spread = np.where(np.ptp(drawn, axis=1) > 0, drawn.std(axis=1), 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return -drawn.mean(axis=1) / spread * centred.std()
