"""A proposal with fewer digits, which meets the constraints exactly as it is printed."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr

from barbf_jax.space.rules import Rules
from barbf_jax.space.values import Floats

FULL_DIGITS, MOST_DIGITS = 9, 13
TRIES = 512
NOISE = 1e-14
"""The error of a sum in floating point, as a share of its terms."""


def shortened(rules: Rules, codes: Floats, digits: int | None) -> Iterator[Floats]:
    """Versions of a point with `digits` digits of each continuous range, and then with more.

    Without `digits`, only parameters in a constraint are rounded, at their last digits. They then
    end just inside an inequality, so that it holds in floating point too, however it is added up.
    """
    low, high, step = rules.ranges
    movable = (step == 0) & (low < codes) & (codes < high) & (codes != 0)
    if digits is None:
        movable &= rules.system.matrix.any(axis=0)
    if rules.space.point_set is not None or not movable.any():
        return
    logarithmic = np.array([getattr(p, "log", False) for p in rules.space.parameters])
    size = np.where(logarithmic, codes, high - low)[movable]
    leading = np.ceil(np.log10(size) - 1e-9).astype(int)
    for count in range(digits or FULL_DIGITS, MOST_DIGITS + 1):
        found = _rounded(rules, codes, movable, leading - count, inside=digits is None)
        if found is not None:
            yield found


def _rounded(
    rules: Rules, codes: Floats, movable: NDArray[np.bool_], powers: NDArray[np.int_], inside: bool
) -> Floats | None:
    """The nearest of some roundings to multiples of 10^`powers` that meets the constraints."""
    system, (low, high, _) = rules.system, rules.ranges
    unit = 10.0 ** np.maximum(powers, -300)
    exact = codes[movable] / unit
    counts = _roundings(exact, np.abs(system.matrix[:, movable]).sum(axis=0) > 0)
    equal = system.least == system.most
    weights = system.matrix[equal][:, movable] * unit
    if weights.any():
        left = system.most[equal] - system.matrix[equal][:, ~movable] @ codes[~movable]
        counts = _balanced(counts, weights, left)
    points = np.tile(codes, (len(counts), 1))
    points[:, movable] = counts * unit
    points = np.clip(points, low, high)
    if inside:
        bends = ~equal & system.matrix[:, movable].any(axis=1)
        margin = 2 * NOISE * bends * (np.abs(system.matrix) @ np.abs(codes))
        system = system._replace(least=system.least + margin, most=system.most - margin)
    fitting = system.holds(points, NOISE * np.abs(points))
    if not fitting.any():
        return None
    best = np.argmin(np.where(fitting, np.sum((counts - exact) ** 2, axis=1), np.inf))
    found = codes.copy()
    found[movable] = [float(f"{n:.0f}e{p}") for n, p in zip(counts[best], powers, strict=True)]
    return np.clip(found, low, high) + 0.0


def _roundings(exact: Floats, linked: NDArray[np.bool_]) -> Floats:
    """The nearest whole numbers, and then ever wider random ones for those that are `linked`."""
    if not linked.any():
        return np.rint(exact)[None]
    widths = np.append(0.0, np.geomspace(0.1, 4.0, TRIES - 1))[:, None]
    noise = np.random.default_rng(0).uniform(-1, 1, (TRIES, len(exact)))
    return np.rint(exact + widths * noise * linked)


def _balanced(counts: Floats, weights: Floats, totals: Floats) -> Floats:
    """Let one number for each independent equality make up for the rounding of the others."""
    scale = np.abs(weights).max(axis=1)
    weights, totals = (weights.T / scale.clip(1e-300)).T, totals * (scale > 0) / scale.clip(1e-300)
    # Small weights go first, since they can make up for a multiple of the others.
    sizes = np.linalg.norm(weights, axis=0)
    order = qr(weights / np.where(sizes > 0, sizes, 1.0) ** 1.5, mode="r", pivoting=True)[1]
    chosen = order[: np.linalg.matrix_rank(weights)]
    missing = totals - counts @ weights.T
    counts[:, chosen] += np.rint(missing @ np.linalg.pinv(weights[:, chosen]).T)
    return counts
