"""The paper's sampler and SEI in plain NumPy and SciPy: the reference for tests and for speed.

It shares no code with the package. Values are standardized, and the basis is Gaussian.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import expit

Array = NDArray[np.float64]


def sample(
    x: Array,
    y: Array,
    sweeps: int,
    rng: np.random.Generator,
    *,
    full: bool = False,
    scale: float = 2.0,
    scale_rate: float = 0.0,
    slab_ratio: float = 25.0,
) -> dict[str, Array]:
    """Every sweep's draws. `full` gives each basis its own sampled centre and scale."""
    n, d = x.shape
    tau, zeta = 1 / (15 * (x.max() - x.min())), -2 * np.log(0.99)
    low, high = x.min(axis=0), x.max(axis=0)
    centres, scales = x.copy(), np.full(n, scale)
    squared = cdist(x, centres, "sqeuclidean")
    design = np.exp(-(scales**2) * squared)
    gamma, variance = np.ones(n, bool), 0.01
    draws: dict[str, list] = {"beta": [], "gamma": [], "variance": [], "scale": [], "centres": []}

    def passes(old: Array, new: Array, log_prior_ratio: float) -> bool:
        return np.log(rng.random()) < (old @ old - new @ new) / (2 * variance) + log_prior_ratio

    def scale_ratio(old: float, new: float) -> float:
        return np.log(new / old) - scale_rate * (new - old)

    for _ in range(sweeps):
        prior_sd = np.where(gamma, slab_ratio * tau, tau)
        factor = cholesky(design.T @ design / variance + np.diag(prior_sd**-2), lower=True)
        beta = cho_solve((factor, True), design.T @ y / variance)
        beta += solve_triangular(factor.T, rng.standard_normal(n))
        residual = y - design @ beta
        variance = (zeta + residual @ residual) / 2 / rng.gamma(1 + n / 2)
        log_odds = 0.5 * (beta / tau) ** 2 * (1 - slab_ratio**-2) - np.log(slab_ratio)
        gamma = rng.random(n) < expit(log_odds)

        if full:
            for i in range(n):
                if rng.random() < 0.5:
                    centre = rng.uniform(low, high)
                else:
                    centre = centres[i] + rng.normal(0, 0.001**0.5, d)
                if np.all((low <= centre) & (centre <= high)):
                    distances = ((x - centre) ** 2).sum(axis=1)
                    column = np.exp(-(scales[i] ** 2) * distances)
                    moved = residual - beta[i] * (column - design[:, i])
                    if passes(residual, moved, 0.0):
                        centres[i], squared[:, i], design[:, i] = centre, distances, column
                        residual = moved
                new = scales[i] + rng.normal(0, 0.5**0.5)
                if new > 0:
                    column = np.exp(-(new**2) * squared[:, i])
                    moved = residual - beta[i] * (column - design[:, i])
                    if passes(residual, moved, scale_ratio(scales[i], new)):
                        scales[i], design[:, i], residual = new, column, moved
        elif (new := scales[0] + rng.normal(0, 0.5**0.5)) > 0:
            proposed = np.exp(-(new**2) * squared)
            if passes(residual, y - proposed @ beta, scale_ratio(scales[0], new)):
                scales[:], design = new, proposed

        values = beta, gamma, variance, scales.copy() if full else scales[0], centres.copy()
        for kept, value in zip(draws.values(), values, strict=True):
            kept.append(value)
    return {name: np.array(kept) for name, kept in draws.items()}


def surfaces(x: Array, beta: Array, scale: Array, points: Array) -> Array:
    """Each draw's surface at each point, for centres at `x` and one scale a draw."""
    squared = cdist(points, x, "sqeuclidean")
    return np.array([np.exp(-(s**2) * squared) @ b for b, s in zip(beta, scale, strict=True)])


def sei(x: Array, beta: Array, scale: Array, points: Array, best: float) -> Array:
    """Sampled Expected Improvement, in chunks that stay in the processor's cache."""
    chunks = np.array_split(points, -(-len(points) // 1000))
    gains = (np.maximum(surfaces(x, beta, scale, chunk) - best, 0) for chunk in chunks)
    return np.concatenate([gain.mean(axis=0) for gain in gains])
