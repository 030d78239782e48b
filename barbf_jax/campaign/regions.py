"""A space's points as the region that a candidate search takes."""

import math

import numpy as np

from barbf_jax.campaign.screen import Mask
from barbf_jax.candidates.regions import Cube, Listed, Mixed, Region
from barbf_jax.core.points import Lattice, Pool
from barbf_jax.space.finite import Grid
from barbf_jax.space.parameters import Choice, Parameter
from barbf_jax.space.point_sets import PointSet, Product
from barbf_jax.space.space import Space


def listed_region(space: Space, point_set: PointSet, allowed: Mask) -> Listed:
    """A finite set as a method sees it: a grid by its axes, and any other by its points."""
    if isinstance(space, Grid) and isinstance(point_set, Product):
        axes = (point_set.parameters[j].encode(point_set.levels[j])[:, 0] for j in space.free)
        return Listed(Lattice(tuple(axes), allowed))  # type: ignore[arg-type]
    return Listed(Pool(point_set.map(space.encode), allowed))  # type: ignore[arg-type]


def whole_region(space: Space) -> Region:
    """All points of a space that is too large to list."""
    if space.continuous:
        return Cube()
    rows = [_steps(p) for p in space.parameters for _ in range(p.width)]
    return Mixed(*np.array(rows).T)


def _steps(parameter: Parameter) -> tuple[float, float, float]:
    """A column's entries in the arrays of `Mixed`."""
    if isinstance(parameter, Choice) or parameter.step is None:
        return 1.0, 1.0, 0.0
    log_range = math.log(parameter.high) - math.log(parameter.low) if parameter.log else 0.0
    return parameter.step / (parameter.high - parameter.low), parameter.size - 1, log_range
