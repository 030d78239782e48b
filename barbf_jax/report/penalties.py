"""Keep penalties, such as −1e10 for a bad design, from hiding all other values in a plot."""

import numpy as np
from numpy.typing import NDArray

from barbf_jax.core.penalties import lowest_ordinary
from barbf_jax.space.parameters import Floats


def find_penalties(values: Floats, sign: float) -> NDArray[np.bool_]:
    """Mark the values that the model takes for penalties. `sign` is 1 if larger is better."""
    gains = sign * values
    finite = gains[np.isfinite(gains)]
    return gains < (lowest_ordinary(finite) if len(finite) else -np.inf)


def without_penalties(values: Floats, sign: float) -> Floats:
    """The finite values that are not penalties, as a flat array."""
    return values[np.isfinite(values) & ~find_penalties(values, sign)]


def describe_penalties(values: Floats) -> str:
    low, high = f"{values.min():.3g}", f"{values.max():.3g}"
    return low if low == high else f"{low} to {high}"


def off_scale(penalties: Floats) -> str:
    return f"{len(penalties)} measured off the scale, at {describe_penalties(penalties)}"


def axis_limits(
    ordinary: Floats, shown: Floats | None = None, margin: float = 0.1
) -> tuple[float, float]:
    """Limits around the ordinary values, widened for `shown` by at most their range each way."""
    low, high = float(ordinary.min()), float(ordinary.max())
    span = high - low or abs(high) or 1.0
    if shown is not None:
        near = np.clip(shown[np.isfinite(shown)], low - span, high + span)
        low, high = float(near.min(initial=low)), float(near.max(initial=high))
    room = margin * max(span, high - low)
    return low - room, high + room
