"""Small seeded data sets for tests of the pure layers."""

import jax
import numpy as np

from barbf_jax.core.columns import Columns, Input
from barbf_jax.core.data import Data

DESCRIPTORS = ((0.6, 0.1), (-0.5, 0.4), (-0.1, -0.5))


def wavy(rows, dim=2, seed=0, capacity=None):
    """Standardized values of a smooth function, padded with numbers that must not matter."""
    rng = np.random.default_rng(seed)
    x = rng.random((rows, dim))
    y = np.sin(5 * x[:, 0]) + x[:, -1] ** 2
    y = (y - y.mean()) / y.std(ddof=1)
    spare = (capacity or rows) - rows
    mask = np.arange(rows + spare) < rows
    x, y = np.vstack([x, rng.random((spare, dim))]), np.append(y, rng.normal(0, 50, spare))
    return Data(x, y, mask, np.zeros_like(mask))


def typed(rows, seed=0, capacity=None):
    """The same on two reals, a stepped input, a switch, and a described choice of three."""
    data = wavy(rows, 5, seed, capacity)
    reals, steps, switch, levels = np.hsplit(data.x, [2, 3, 4])
    x = np.hstack(
        [reals, np.round(4 * steps) / 4, switch > 0.5, (3 * levels).astype(int) == range(3)]
    )
    inputs = Input(), Input(), Input("stepped"), Input("choice"), Input("choice", 3, DESCRIPTORS)
    return Data(x, *data[1:], Columns(inputs))


def quick_key():
    """XLA's own generator. A program with many random sites compiles twice as fast with it."""
    return jax.random.key(0, impl="unsafe_rbg")


def batch_error(draws, batches=20):
    """The Monte Carlo error of a chain's mean, from the means of long batches."""
    draws = np.asarray(draws, float)
    means = np.array([batch.mean(axis=0) for batch in np.array_split(draws, batches)])
    return means.std(axis=0, ddof=1) / np.sqrt(batches)
