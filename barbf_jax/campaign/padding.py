"""Trials as the pure layers take them: typed columns, padded to one of a few sizes."""

import jax
import numpy as np

from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data
from barbf_jax.core.outcomes import OutcomeData, Outcomes
from barbf_jax.core.runtime import capacity
from barbf_jax.space.parameters import Floats


def padded(
    x: Floats,
    y: Floats,
    columns: Columns,
    padding_step: int,
    outcomes: Outcomes | None = None,
    room: int = 0,
) -> Data:
    """Pad trials to a capacity with `room` for more. A NaN in `y` marks a pending trial."""
    spare = (0, capacity(len(y) + room, padding_step) - len(y))
    pending = np.isnan(y)
    arrays = (
        np.pad(x, (spare, (0, 0))),
        np.pad(np.where(pending, 0.0, y), spare),
        np.pad(~pending, spare),
        np.pad(pending, spare),
    )
    if outcomes is None:
        return Data.tree_unflatten(columns, jax.device_put(arrays))
    wider = jax.tree.map(lambda a: np.pad(a, ((0, 0), spare)) if a.ndim == 2 else a, outcomes)
    return OutcomeData.tree_unflatten(columns, jax.device_put((*arrays, wider)))
