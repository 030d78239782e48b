"""Where evaluations fail: the classifier of `campaign.failures`, at fixed shapes."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import log_ndtr, ndtr
from jaxtyping import Array, Bool, Float

from barbf_jax.campaign.failures import LATEST
from barbf_jax.core.data import squared_distances
from barbf_jax.core.linalg import cholesky, solve_lower

AMPLITUDE = 60.0
LENGTHS = (0.2, 0.7)
ITERATIONS = 40
LEAST_SHARE = 0.02


class Kernel(NamedTuple):
    """A guess at the failing region: a rate for each input, 0 if it does not matter."""

    rates: Float[Array, " d"]
    amplitude: Array

    def __call__(self, a: Array, b: Array) -> Array:
        squared = squared_distances(a * self.rates, b * self.rates)
        return 1 + self.amplitude**2 * jnp.exp(-0.5 * squared)


class Classifier(NamedTuple):
    """A probit model of failure under one kernel, with its log evidence."""

    kernel: Kernel
    weights: Float[Array, " n"]
    whitener: Float[Array, "n n"]
    evidence: Array

    def risk(self, points: Array, x: Array) -> Array:
        cross = self.kernel(points, x)
        explained = jnp.sum((cross @ self.whitener.T) ** 2, axis=1)
        variance = jnp.maximum(1 + self.kernel.amplitude**2 - explained, 0.0)
        return ndtr(cross @ self.weights / jnp.sqrt(1 + variance))


class FailureModel(NamedTuple):
    """Stacked classifiers, with shares in proportion to their evidence."""

    x: Float[Array, "n d"]
    classifiers: Classifier
    shares: Float[Array, " kernels"]

    @staticmethod
    def fit(x: Array, failed: Bool[Array, " n"], worked: Bool[Array, " n"]) -> "FailureModel":
        """Learn from the latest rows of each kind. With only one kind, every risk is 0."""
        failed, worked = (
            side & (jnp.cumsum(side[::-1])[::-1] <= LATEST) for side in (failed, worked)
        )
        rows = jnp.argsort(~(failed | worked))[: 2 * LATEST]
        x, failed, worked = x[rows], failed[rows], worked[rows]
        kernels, priors = _kernels(x, failed, worked)
        classifiers = jax.lax.map(lambda kernel: _classify(kernel, x, failed, worked), kernels)
        scores = jnp.nan_to_num(classifiers.evidence + priors, nan=-jnp.inf)
        shares = jnp.exp(scores - jnp.max(scores))
        shares = jnp.where(shares > LEAST_SHARE, shares, 0.0)
        both = jnp.any(failed) & jnp.any(worked)
        return FailureModel(x, classifiers, jnp.where(both, shares / jnp.sum(shares), 0.0))

    def risk(self, points: Float[Array, "m d"]) -> Float[Array, " m"]:
        def add(total: Array, entry: tuple[Classifier, Array]) -> tuple[Array, None]:
            classifier, share = entry
            return jax.lax.cond(
                share > 0, lambda: total + share * classifier.risk(points, self.x), lambda: total
            ), None

        return jax.lax.scan(add, jnp.zeros(len(points)), (self.classifiers, self.shares))[0]


def _kernels(x: Array, failed: Array, worked: Array) -> tuple[Kernel, np.ndarray]:
    """Kernels with log priors: chance alone, all inputs, and the few most suspect inputs."""
    dim, features = x.shape[1], jnp.stack([x, (x - 0.5) ** 2])
    bad, good = (jnp.mean(features, axis=1, where=side[:, None]) for side in (failed, worked))
    spread = jnp.std(features, axis=1, where=(failed | worked)[:, None])
    rank = jnp.argsort(jnp.argsort(-jnp.max(jnp.abs(bad - good) / (spread + 1e-9), axis=0)))
    few = [range(dim)[part] for part in (slice(1), slice(1, 2), slice(2), slice(3))]
    rates, priors = [np.zeros(dim)], [0.0]
    for subset in [range(dim), *(each for each in few if 0 < len(each) < dim)]:
        for length in LENGTHS:
            rates.append(np.isin(np.arange(dim), subset) / (length * math.sqrt(len(subset))))
            priors.append(-math.log(math.comb(dim, len(subset))))
    amplitudes = AMPLITUDE * (jnp.arange(len(rates)) > 0)
    return Kernel(jnp.asarray(np.array(rates))[:, rank], amplitudes), np.array(priors)


class _Sweep(NamedTuple):
    """Each trial's Gaussian site for the next sweep, and the classifier from the last."""

    number: Array
    settled: Array
    precision: Float[Array, " n"]
    shift: Float[Array, " n"]
    classifier: Classifier


def _classify(kernel: Kernel, x: Array, failed: Array, worked: Array) -> Classifier:
    """Expectation propagation, with damping. The sites of other rows stay flat."""
    covariance, label, used = kernel(x, x), jnp.where(failed, 1.0, -1.0), failed | worked

    def sweep(last: _Sweep) -> _Sweep:
        precision, shift, root = last.precision, last.shift, jnp.sqrt(last.precision)
        factor = cholesky(jnp.eye(len(x)) + root[:, None] * covariance * root)
        whitener = solve_lower(factor, jnp.diag(root))
        reduced = whitener @ covariance
        weights = shift - (reduced @ shift) @ whitener
        mean, variance = covariance @ weights, jnp.diag(covariance) - jnp.sum(reduced**2, axis=0)
        cavity = 1 / jnp.maximum(1 / variance - precision, 1e-12)
        centre = cavity * (mean / variance - shift)
        z = label * centre / jnp.sqrt(1 + cavity)
        log_mass = log_ndtr(z)
        ratio = jnp.exp(-0.5 * z**2 - 0.5 * math.log(2 * math.pi) - log_mass)
        slope, curvature = label * ratio / jnp.sqrt(1 + cavity), ratio * (z + ratio) / (1 + cavity)
        spread = 1 + precision * cavity
        sites = (precision * centre**2 - 2 * centre * shift - shift**2 * cavity) / spread
        terms = log_mass - jnp.log(jnp.diag(factor)) + (shift * mean + jnp.log(spread) + sites) / 2
        change, gain = jnp.abs(centre + cavity * slope - mean), 1 / (1 - cavity * curvature)
        return _Sweep(
            last.number + 1,
            jnp.all(change < 0.02 * jnp.sqrt(variance), where=used),
            jnp.where(used, (precision + curvature * gain) / 2, 0.0),
            jnp.where(used, (shift + (slope + centre * curvature) * gain) / 2, 0.0),
            Classifier(kernel, weights, whitener, jnp.sum(terms, where=used)),
        )

    flat = jnp.zeros(len(x))
    blank = Classifier(kernel, flat, jnp.zeros_like(covariance), jnp.zeros(()))
    first = _Sweep(jnp.zeros((), int), jnp.array(False), flat, flat, blank)
    last = jax.lax.while_loop(lambda s: ~s.settled & (s.number < ITERATIONS), sweep, first)
    return last.classifier
