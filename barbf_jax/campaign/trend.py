"""A quadratic fitted to many trials, and its best point within a ball.

It is a Gaussian process with a polynomial covariance. So it takes any number of trials: with too
few for all its coefficients, it is the flattest quadratic that fits. Values are to be maximized.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from barbf_jax.space.values import Floats

HELD_OUT = 100
"""The most trials on which a trend is tested: the latest, and at most a quarter of all."""
FACES = 4
"""How often a step is solved again, with the inputs that left the box held at its faces."""


class Shape(NamedTuple):
    """Prior variances beside those of a plane and a round bowl, which are 1."""

    squares: float
    """Of a curvature for each input."""
    products: float
    """Of a curvature for each pair of inputs."""
    noise: float


class Trend(NamedTuple):
    """The quadratic about `centre`, from trials whose root-mean-square distance is `radius`.

    `skill` is the share of the latest trials' variance that it predicts from the earlier ones.
    """

    centre: Floats
    gradient: Floats
    hessian: Floats
    radius: float
    skill: float

    def best_within(self, radius: float, low: Floats, high: Floats) -> Floats:
        """The highest point of the box that lies within about `radius` of the centre."""
        free, step = low < high, np.zeros(len(low))
        for _ in range(FACES):
            slope = self.gradient[free] + self.hessian[np.ix_(free, ~free)] @ step[~free]
            step[free] = _ascent(slope, self.hessian[np.ix_(free, free)], radius)
            point = np.clip(self.centre + step, low, high)
            outside = point != self.centre + step
            step, free = point - self.centre, free & ~outside
            if not (outside.any() and free.any()):
                break
        return point


def fit_trend(
    x: Floats, y: Floats, centre: Floats, shapes: Iterable[Shape], near_first: bool = False
) -> Trend:
    """The trend of the likeliest shape. The trials are in the order of time.

    With `near_first`, a trial's error grows with its distance, as a Taylor series' does.
    """
    count, dim = x.shape
    radius = math.sqrt(np.mean(np.sum((x - centre) ** 2, axis=1)))
    y = y / (np.abs(y).max() or 1.0)
    if not (radius and y.std()):
        return Trend(centre, np.zeros(dim), np.zeros((dim, dim)), radius, 0.0)
    z, y = (x - centre) / radius, (y - y.mean()) / y.std()
    squares = z**2
    lengths = squares.sum(axis=1)
    errors = 0.01 + lengths**2 if near_first else 1.0
    inner, best = z @ z.T, None
    covariance, built = inner, None
    for shape in shapes:
        if built != shape[:2]:
            built = shape[:2]
            more = np.column_stack([np.ones(count), lengths])
            if shape.squares:
                more = np.hstack([more, math.sqrt(shape.squares * dim / 3) * squares])
            covariance = (shape.products * inner + 1) * inner + more @ more.T
        matrix = covariance.copy()
        matrix.flat[:: count + 1] += shape.noise * errors
        try:
            factor = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        except LinAlgError:
            continue
        white = solve_triangular(factor, y, lower=True, check_finite=False)
        evidence = -count / 2 * math.log(white @ white) - np.log(np.diag(factor)).sum()
        if best is None or evidence > best[0]:
            best = evidence, shape, factor, white
    assert best is not None, "one shape must have noise enough to be factored"
    _, shape, factor, white = best
    # Row i of the factor predicts trial i from those before it.
    latest = slice(-min(max(count // 4, 4), HELD_OUT), None)
    missed, spread = np.mean((white * np.diag(factor))[latest] ** 2), np.var(y[latest])
    weights = solve_triangular(factor, white, lower=True, trans="T", check_finite=False)
    curvature = np.diag(weights @ lengths + shape.squares * dim / 3 * (weights @ squares))
    curvature += shape.products * (z.T * weights) @ z
    skill = float(1 - missed / spread) if spread else 0.0
    return Trend(centre, weights @ z / radius, 2 * curvature / radius**2, radius, skill)


def _ascent(gradient: Floats, hessian: Floats, radius: float) -> Floats:
    """Newton's step, with the least damping that keeps it within `radius`."""
    curvatures, axes = np.linalg.eigh(-hessian)
    slopes = gradient @ axes
    if not (length := np.linalg.norm(slopes)):
        return slopes
    damping = length / radius * np.geomspace(1e-12, 1.0, 200)[:, None]
    steps = slopes / (curvatures - min(curvatures[0], 0.0) + damping)
    return axes @ steps[np.argmax(np.linalg.norm(steps, axis=1) <= 1.001 * radius)]
