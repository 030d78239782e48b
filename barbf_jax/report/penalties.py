"""Find penalties, such as −1e10 for a bad design, which would hide all other values in a plot."""

import numpy as np
from numpy.typing import NDArray

from barbf_jax.space.parameters import Floats

FAR, VERY_FAR = 50, 10_000


def find_penalties(values: Floats, sign: float) -> NDArray[np.bool_]:
    """Mark the values beyond the first cliff below the best. `sign` is 1 if larger is better.

    The best values of a converged search are also far from the rest, so the lower a cliff is, the
    more it must look like a penalty: few values beyond it, or the same one each time.
    """
    gains = sign * values / 2  # halved, so that no difference overflows
    ordered = -np.sort(-gains[np.isfinite(gains)])
    if len(ordered) < 3:
        return np.zeros(values.shape, bool)
    gaps = ordered[0] - ordered
    span, drop, above = gaps[:-1], gaps[1:], np.arange(1, len(gaps))
    size = np.maximum(span, np.maximum.accumulate(np.abs(ordered))[:-1])
    most = (above >= 0.75 * len(gaps)) & (above >= 5)
    constant = (ordered[1:] == ordered[-1]) & (above >= 3) & (above < len(gaps) - 1)
    alike = drop >= gaps[-1] / 100
    very_far = (drop / VERY_FAR > size) & (above >= 2) & (alike | (2 * above >= len(gaps)))
    far = (drop / FAR > size) & (most | constant)
    cliffs = (size > 0) & (very_far | far) | (span > 0) & (drop / VERY_FAR > span) & most
    return gains < (ordered[:-1][cliffs][0] if cliffs.any() else -np.inf)


def without_penalties(values: Floats, sign: float) -> Floats:
    """The finite values that are not penalties, as a flat array."""
    return values[np.isfinite(values) & ~find_penalties(values, sign)]


def describe_penalties(values: Floats) -> str:
    low, high = f"{values.min():.3g}", f"{values.max():.3g}"
    return low if low == high else f"{low} to {high}"


def axis_limits(ordinary: Floats, shown: Floats | None = None) -> tuple[float, float]:
    """Limits around the ordinary values, widened for `shown` by at most their range each way."""
    low, high = float(ordinary.min()), float(ordinary.max())
    span = high - low or abs(high) or 1.0
    if shown is not None:
        near = np.clip(shown[np.isfinite(shown)], low - span, high + span)
        low, high = float(near.min(initial=low)), float(near.max(initial=high))
    margin = 0.1 * max(span, high - low)
    return low - margin, high + margin
