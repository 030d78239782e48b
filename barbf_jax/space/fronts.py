"""Pareto fronts and hypervolumes on the host. Each row of gains is a trial, and more is better."""

import numpy as np
from numpy.typing import NDArray

from barbf_jax.space.values import Floats


def nondominated(gains: Floats) -> NDArray[np.bool_]:
    """The rows than which no other is as good in every column and better in one."""
    if gains.shape[1] == 1 or not len(gains):
        return gains[:, 0] == gains.max(initial=-np.inf)
    import moocore  # a search for one objective does not load it

    return np.asarray(moocore.is_nondominated(gains, maximise=True, keep_weakly=True), bool)


def hypervolume(gains: Floats, reference: Floats) -> float:
    """The volume above `reference` that the rows dominate. A row with a NaN adds nothing."""
    above = gains[np.all(gains > reference, axis=1)] - reference
    if gains.shape[1] == 1 or not len(above):
        return float(above.max(initial=0.0))
    import moocore

    return float(moocore.hypervolume(above, ref=np.zeros(gains.shape[1]), maximise=True))


def balanced(front: Floats) -> int:
    """The row whose worst column is best, with each column scaled to the front's own range."""
    half = front / 2  # so that no difference overflows
    span = np.ptp(half, axis=0)
    shortfall = (half.max(axis=0) - half) / np.where(span > 0, span, 1.0)
    return int(np.lexsort([shortfall.sum(axis=1), shortfall.max(axis=1)])[0])
