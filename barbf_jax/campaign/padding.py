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
    rows, pending = capacity(len(y) + room, padding_step), np.isnan(y)
    arrays = [filled(a, rows) for a in (x, np.where(pending, 0.0, y), ~pending, pending)]
    if outcomes is None:
        return Data.tree_unflatten(columns, arrays)  # type: ignore[arg-type]
    wider = jax.tree.map(lambda a: filled(a.T, rows).T if a.ndim == 2 else a, outcomes)
    return OutcomeData.tree_unflatten(columns, (*arrays, wider))


def filled(array: np.ndarray, rows: int) -> np.ndarray:
    """The array with rows of zeros after it. `numpy.pad` is much slower."""
    longer = np.zeros((rows, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer
