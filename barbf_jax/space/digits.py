"""A proposal with fewer digits, which meets the constraints exactly as it is printed."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr

from barbf_jax.space.constraints import System
from barbf_jax.space.rounding import Mask
from barbf_jax.space.rules import Rules
from barbf_jax.space.values import Floats

FULL_DIGITS, MOST_DIGITS = 9, 13
TRIES = 512
FARTHEST, NEGLIGIBLE = 3.0, 1e-4
"""How far a value may move: in units of its last digit, or else as a share of its range."""
NOISE = 1e-14
"""The error of a sum in floating point, as a share of its terms."""


def shortened(rules: Rules, codes: Floats, digits: int | None) -> Iterator[Floats]:
    """Versions of a point with `digits` digits of each continuous range, and then with more.

    Parameters in a sum get as many more as it needs. Without `digits`, only those are rounded, at
    their last digits. They then end just inside an inequality, so that it holds in floating point
    too, however it is added up.
    """
    if rules.space.point_set is not None or not (digits or rules.declared):
        return
    (low, high, step), system = rules.ranges, rules.system
    movable = (step == 0) & (low < codes) & (codes < high) & (codes != 0)
    summed = movable & system.matrix.any(axis=0)
    alone = movable & ~summed & bool(digits)
    logarithmic = np.array([getattr(p, "log", False) for p in rules.space.parameters])
    size = np.where(movable, np.where(logarithmic, codes, high - low), 1.0)
    leading = np.ceil(np.log10(size) - 1e-9).astype(int)
    finest = np.ceil(np.log10(np.abs(codes) + ~movable)).astype(int) - MOST_DIGITS
    systems = [system] if digits else [_narrowed(system, codes, summed), system]

    for count in range(digits or FULL_DIGITS, MOST_DIGITS + 1):
        point, reach = codes.copy(), 10.0**leading * max(FARTHEST * 10.0**-count, NEGLIGIBLE)
        powers = np.maximum(leading - count, finest)[alone]
        point[alone] = _written(np.rint(codes[alone] / 10.0**powers), powers)
        for each, more in product(systems if summed.any() else [], range(count, MOST_DIGITS + 1)):
            powers = np.maximum(leading - more, finest)[summed]
            counts = _roundings(each, codes, summed, 10.0**powers)
            points = np.tile(codes, (len(counts), 1))
            points[:, summed] = np.clip(counts * 10.0**powers, low[summed], high[summed])
            moves = np.abs(points - codes) / reach
            fitting = each.holds(points, NOISE * np.abs(points)) & (moves.max(axis=1) <= 1)
            if fitting.any():
                best = np.argmin(np.where(fitting, np.sum(moves**2, axis=1), np.inf))
                point[summed] = _written(counts[best], powers)
                break
        yield np.clip(point, low, high) + 0.0


def _narrowed(system: System, codes: Floats, summed: Mask) -> System:
    """The system with a margin for rounding errors in the inequalities that `summed` can mend."""
    bends = (system.least < system.most) & system.matrix[:, summed].any(axis=1)
    margin = 2 * NOISE * bends * (np.abs(system.matrix) @ np.abs(codes))
    return system._replace(least=system.least + margin, most=system.most - margin)


def _written(counts: Floats, powers: NDArray[np.int_]) -> list[float]:
    """The floats that print as `counts` × 10^`powers`."""
    return [float(f"{count:.0f}e{power}") for count, power in zip(counts, powers, strict=True)]


def _roundings(system: System, codes: Floats, summed: Mask, unit: Floats) -> Floats:
    """Whole numbers of units: the nearest, ever wider random ones, and all these after balancing.

    One balance restores the equalities. The other also returns to the faces that the point is on.
    """
    rng = np.random.default_rng(0)
    widths = np.append(0.0, np.geomspace(0.1, FARTHEST, TRIES - 1))[:, None]
    exact, weights = codes[summed] / unit, system.matrix[:, summed] * unit
    counts = np.rint(exact + widths * rng.uniform(-1, 1, (TRIES, len(exact))))
    sums, coarsest = system.matrix @ codes, np.abs(weights).max(axis=1)
    equal = (system.least == system.most) & (coarsest > 0)
    below, above = sums - system.least, system.most - sums
    touching = (np.minimum(below, above) < coarsest) & (coarsest > 0)
    finest = np.min(np.abs(weights), axis=1, where=weights != 0, initial=np.inf)
    inwards = np.where(touching & ~equal, np.where(above < below, -finest, finest), 0.0)
    totals = weights @ exact + np.where(equal, above, widths * inwards)
    ways = [rows for rows in (equal, equal | touching) if rows.any()]
    return np.vstack([counts, *(_balanced(counts, weights[r], totals[:, r]) for r in ways)])


def _balanced(counts: Floats, weights: Floats, totals: Floats) -> Floats:
    """Let one number for each independent sum make up for the rounding of the others."""
    scale = np.abs(weights).max(axis=1)
    weights, totals = weights / scale[:, None], totals / scale
    # Small weights go first, since they can make up for a multiple of the others.
    sizes = np.linalg.norm(weights, axis=0)
    order = qr(weights / np.where(sizes > 0, sizes, 1.0) ** 1.5, mode="r", pivoting=True)[1]
    chosen, balanced = order[: np.linalg.matrix_rank(weights)], counts.copy()
    missing = totals - counts @ weights.T
    balanced[:, chosen] += np.rint(missing @ np.linalg.pinv(weights[:, chosen]).T)
    return balanced
