"""Where trials fail: a small Gaussian-process classifier, fitted by expectation propagation.

A nearest-neighbour rule is not enough. When the best values lie at the edge of a failing region,
a search goes straight to the edge of whatever it is allowed, and half of its trials fail. It
takes a calibrated probability to keep a margin that narrows as the edge becomes known.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular
from scipy.special import log_ndtr, ndtr

from barbf_jax.campaign.distances import squared_distances
from barbf_jax.core.runtime import numerics
from barbf_jax.space.parameters import Floats
from barbf_jax.space.rounding import Mask

TOLERANCE = 0.08
"""How much likelier to fail than the safest candidate a candidate may be."""
LATEST = 128
"""How many failures, and how many successes, the classifier learns from."""


class Kernel(NamedTuple):
    """A guess at the failing region: the inputs it depends on, its size, and its sharpness."""

    inputs: NDArray[np.intp]
    length: float
    amplitude: float

    def __call__(self, a: Floats, b: Floats) -> Floats:
        squared = squared_distances(a[:, self.inputs], b[:, self.inputs])
        return 1 + self.amplitude**2 * np.exp(-0.5 * squared / self.length**2)


class Classifier(NamedTuple):
    """A probit model of failure under one kernel, with its log evidence."""

    kernel: Kernel
    x: Floats
    weights: Floats
    whitener: Floats
    evidence: float

    def risk(self, points: Floats) -> Floats:
        cross = self.kernel(points, self.x)
        explained = np.sum((cross @ self.whitener.T) ** 2, axis=1)
        variance = np.maximum(1 + self.kernel.amplitude**2 - explained, 0.0)
        return ndtr(cross @ self.weights / np.sqrt(1 + variance))


class FailureModel:
    """The probability of failure, averaged over kernels in proportion to their evidence.

    `by_chance` is the probability that failures do not depend on the point.
    """

    def __init__(self, x: Floats, failed: NDArray[np.bool_]) -> None:
        rows = _latest(failed, ~failed)
        x, failed = x[rows], failed[rows]
        guesses = [(_classify(kernel, x, failed), prior) for kernel, prior in _kernels(x, failed)]
        scores = np.array([classifier.evidence + prior for classifier, prior in guesses])
        shares = np.exp(scores - scores.max())
        self.by_chance = float(shares[0] / shares.sum())
        likely = np.flatnonzero(shares > 0.02)
        self._classifiers = [guesses[i][0] for i in likely]
        self._shares = shares[likely] / shares[likely].sum()

    def risk(self, points: Floats) -> Floats:
        return self._shares @ np.array([each.risk(points) for each in self._classifiers])


class LatestModel:
    """Makes a `FailureModel` only when its trials change, so that one serves a whole batch."""

    def __init__(self) -> None:
        self._made: tuple[bytes, FailureModel] | None = None

    def __call__(self, x: Floats, failed: Mask, succeeded: Mask) -> FailureModel:
        rows = _latest(failed, succeeded)
        key, made = x[rows].tobytes() + failed[rows].tobytes(), self._made
        if made is None or made[0] != key:
            with numerics():
                made = self._made = key, FailureModel(x[rows], failed[rows])
        return made[1]


def _latest(failed: Mask, succeeded: Mask) -> NDArray[np.intp]:
    return np.concatenate([np.flatnonzero(side)[-LATEST:] for side in (failed, succeeded)])


def safe(risk: Floats, allowed: NDArray[np.bool_], least: float = math.inf) -> NDArray[np.bool_]:
    """The allowed candidates that are nearly as safe as the safest, or as a known `least` risk."""
    return allowed & (risk <= min(risk[allowed].min(), least) + TOLERANCE)


def _kernels(x: Floats, failed: NDArray[np.bool_]) -> Iterator[tuple[Kernel, float]]:
    """Kernels with log priors: chance alone, all inputs, and the few most suspect inputs."""
    dim = x.shape[1]
    yield Kernel(np.arange(0), 1.0, 0.0), 0.0
    features = np.stack([x, (x - 0.5) ** 2])
    contrast = features[:, failed].mean(1) - features[:, ~failed].mean(1)
    suspects = np.argsort(-np.max(np.abs(contrast) / (features.std(1) + 1e-9), 0), kind="stable")
    subsets = [suspects[:1], suspects[1:2], suspects[:2], suspects[:3]]
    for inputs in [suspects, *(subset for subset in subsets if 0 < len(subset) < dim)]:
        prior = -math.log(math.comb(dim, len(inputs)))
        for length in (0.2, 0.7):
            yield Kernel(inputs, length * math.sqrt(len(inputs)), 60.0), prior


def _classify(kernel: Kernel, x: Floats, failed: NDArray[np.bool_]) -> Classifier:
    """Update every trial's Gaussian site at once, with damping, until they settle."""
    covariance, label = kernel(x, x), np.where(failed, 1.0, -1.0)
    precision, shift = np.zeros(len(x)), np.zeros(len(x))
    for remaining in reversed(range(40)):
        root = np.sqrt(precision)
        factor = cholesky(np.eye(len(x)) + root[:, None] * covariance * root, lower=True)
        whitener = solve_triangular(factor, np.diag(root), lower=True)
        reduced = whitener @ covariance
        weights = shift - whitener.T @ (reduced @ shift)
        mean, variance = covariance @ weights, np.diag(covariance) - np.sum(reduced**2, 0)
        # Each trial as the others predict it, and then as its own label corrects that.
        cavity = 1 / np.maximum(1 / variance - precision, 1e-12)
        centre = cavity * (mean / variance - shift)
        z = label * centre / np.sqrt(1 + cavity)
        ratio = np.exp(-0.5 * z**2 - 0.5 * math.log(2 * math.pi) - log_ndtr(z))
        slope = label * ratio / np.sqrt(1 + cavity)
        curvature = ratio * (z + ratio) / (1 + cavity)
        if not remaining or np.max(np.abs(centre + cavity * slope - mean) / variance**0.5) < 0.02:
            break
        precision += 0.5 * (curvature / (1 - cavity * curvature) - precision)
        shift += 0.5 * ((slope + centre * curvature) / (1 - cavity * curvature) - shift)
    spread = 1 + precision * cavity
    sites = (precision * centre**2 - 2 * centre * shift - shift**2 * cavity) / spread
    terms = log_ndtr(z) - np.log(np.diag(factor)) + 0.5 * (shift * mean + np.log(spread) + sites)
    return Classifier(kernel, x, weights, whitener, float(terms.sum()))
