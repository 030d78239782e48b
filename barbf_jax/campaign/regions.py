"""A space's points as the region that a candidate search takes."""

import math

import numpy as np

from barbf_jax.candidates.regions import Cube, Listed, Mixed, Region
from barbf_jax.candidates.restricted import Linked, Restricted
from barbf_jax.core.points import Lattice, Pool
from barbf_jax.space.finite import Grid
from barbf_jax.space.parameters import Choice, Parameter
from barbf_jax.space.point_sets import PointSet, Product
from barbf_jax.space.rounding import Mask
from barbf_jax.space.solver import Ranges
from barbf_jax.space.space import Space
from barbf_jax.space.values import Floats


def listed_region(space: Space, point_set: PointSet, allowed: Mask) -> Listed:
    """A finite set as a method sees it: a grid by its axes, and any other by its points."""
    if isinstance(space.offered, Grid) and isinstance(point_set, Product):
        axes = (space.parameters[j].encode(point_set.levels[j])[:, 0] for j in space.free)
        return Listed(Lattice(tuple(axes), allowed))  # type: ignore[arg-type]
    return Listed(Pool(point_set.map(space.encode), allowed))  # type: ignore[arg-type]


def whole_region(space: Space) -> Region:
    """All points of a space that is too large to list."""
    return Cube() if space.continuous else _mixed(space)


def restricted_region(space: Space, ranges: Ranges, linked: Linked | None) -> Restricted:
    """The points of such a space that lie within `ranges`, and meet the constraints."""
    triples = zip(space.parameters, ranges.low, ranges.high, strict=True)
    low, high = np.hstack([_ends(*triple) for triple in triples])
    return Restricted(_mixed(space), low, high, linked)


def _mixed(space: Space) -> Mixed:
    rows = [_steps(p) for p in space.parameters for _ in range(p.width)]
    return Mixed(*np.array(rows).T)


def _steps(parameter: Parameter) -> tuple[float, float, float, float]:
    """A column's entries in the arrays of `Mixed`."""
    if isinstance(parameter, Choice):
        return 0.0, 1.0, 1.0, 0.0
    span, first = parameter.high - parameter.low, parameter.level(np.zeros(1))[0] - parameter.low
    log_range = math.log(parameter.high) - math.log(parameter.low) if parameter.log else 0.0
    if parameter.step is None:
        return first / span, 1.0, 0.0, log_range
    return first / span, parameter.step / span, parameter.size - 1, log_range


def _ends(parameter: Parameter, low: float, high: float) -> Floats:
    """The least and the most that each of a parameter's columns holds between two codes."""
    choice = isinstance(parameter, Choice)
    columns = parameter.encode(np.arange(low, high + 1) if choice else np.array([low, high]))
    return np.stack([columns.min(axis=0), columns.max(axis=0)])
