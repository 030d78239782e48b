"""Small seeded data sets for tests of the pure layers."""

import numpy as np

from barbf_jax.core.data import Data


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


def batch_error(draws, batches=20):
    """The Monte Carlo error of a chain's mean, from the means of long batches."""
    draws = np.asarray(draws, float)
    means = np.array([batch.mean(axis=0) for batch in np.array_split(draws, batches)])
    return means.std(axis=0, ddof=1) / np.sqrt(batches)
