"""Declared constraints as the polytope that a candidate search moves in."""

from itertools import compress

import jax
import numpy as np
from numpy.typing import NDArray

from barbf_jax.candidates.polytope import Polytope
from barbf_jax.candidates.restricted import Linked
from barbf_jax.core.runtime import compiled, numerics
from barbf_jax.space.constraints import System
from barbf_jax.space.interior import FLAT, uniform_points
from barbf_jax.space.parameters import Real
from barbf_jax.space.rules import Rules
from barbf_jax.space.solver import Ranges, solve
from barbf_jax.space.space import Space
from barbf_jax.space.values import Floats

LISTED = 1024
"""How many points of its region a polytope holds."""
ROUNDS = 8
SCARCE = 16
"""If drawing finds fewer points than this, the solver adds this many."""

_nearest = compiled(Polytope.nearest)


def linked_columns(space: Space, rules: Rules, rng: np.random.Generator) -> Linked | None:
    """The polytope of the parameters that the constraints name and that can vary."""
    widths = np.array([parameter.width for parameter in space.parameters])
    linked = rules.system.involved & (widths > 0)
    if not linked.any():
        return None
    system = _given(rules.system, linked, rules.ranges.low[~linked])
    ranges = Ranges(*(array[linked] for array in rules.ranges))
    relaxed = uniform_points(system, ranges, rng, LISTED)

    numbers = [p for p in compress(space.parameters, linked) if isinstance(p, Real)]
    first, last = np.array([(p.low, p.high) for p in numbers], float).T
    span, logarithmic = last - first, np.array([p.log for p in numbers])
    origin, extent = relaxed.min(axis=0), np.maximum(np.ptp(relaxed, axis=0), ranges.step)
    # A share of 20 that is seldom large can still take the whole of its range.
    extent = np.minimum(extent * np.sqrt(len(extent)), ranges.high - ranges.low)
    scale = np.where(extent > FLAT * span, extent, span)
    polytope = _polytope(system, ranges, origin, scale, logarithmic)

    for j in np.flatnonzero(logarithmic).tolist():
        relaxed[:, j] = _on_log_scale(relaxed[:, j], j, system, ranges, rng)
    found = np.empty((0, len(scale)))
    for _ in range(ROUNDS):
        sparse = _sparse(relaxed, system, ranges, rng)
        found = np.vstack([found, _placed(polytope, (sparse - origin) / scale)])
        if len(found) >= LISTED // 2:
            break
    if len(found) < SCARCE:
        solved = (solve(system, ranges, rng.standard_normal(len(scale))) for _ in range(SCARCE))
        points = [(each.codes - origin) / scale for each in solved if each.codes is not None]
        if points:
            found = np.vstack([found, _placed(polytope, _filled(np.array(points)))])
    if not len(found):
        raise ValueError(
            "No point was found that meets the constraints. Loosen them, or use finer steps."
        )
    columns = (np.cumsum(widths) - 1)[linked]
    polytope = polytope._replace(inside=_filled(found))  # type: ignore[arg-type]
    return Linked(columns, (origin - first) / span, scale / span, polytope)


def _given(system: System, linked: NDArray[np.bool_], others: Floats) -> System:
    """The system on the linked parameters, with the values of the others filled in."""
    constant = system.matrix[:, ~linked] @ others
    counts = system.counts - np.sum(system.groups[:, ~linked] & (others != 0), axis=1)
    matrix, groups = system.matrix[:, linked], system.groups[:, linked]
    least, most = (limit - constant for limit in (system.least, system.most))
    idle = ~matrix.any(axis=1)  # the rules have checked it
    return System(
        matrix, np.where(idle, -np.inf, least), np.where(idle, np.inf, most), groups, counts
    )


def _polytope(
    system: System, ranges: Ranges, origin: Floats, scale: Floats, logarithmic: NDArray[np.bool_]
) -> Polytope:
    weights, constant = system.matrix * scale, system.matrix @ origin
    largest = np.abs(weights).max(axis=1, initial=1e-300)
    matrix, step = weights / largest[:, None], ranges.step / scale * (ranges.low < ranges.high)
    jump = np.round(step * np.abs(matrix).max(axis=0, initial=0.0), 9)
    arrays = dict(
        low=(ranges.low - origin) / scale,
        high=(ranges.high - origin) / scale,
        step=step,
        coarseness=np.unique(jump, return_inverse=True)[1].astype(float),
        logarithmic=logarithmic,
        matrix=matrix,
        least=(system.least - constant) / largest,
        most=(system.most - constant) / largest,
        zero=np.where(ranges.has_zero, -origin / scale, np.inf),
        groups=system.groups,
        counts=system.counts,
        inside=np.zeros((0, len(scale))),
    )
    return Polytope(**arrays)


def _on_log_scale(
    values: Floats, j: int, system: System, ranges: Ranges, rng: np.random.Generator
) -> Floats:
    """New values for one parameter, even in their logarithm between its least and its largest."""
    lowest = solve(system, ranges, np.eye(len(ranges.low))[j]).codes
    least = ranges.low[j] if lowest is None else min(lowest[j], values.max())
    return np.exp(rng.uniform(np.log(least), np.log(values.max()), len(values)))


def _sparse(points: Floats, system: System, ranges: Ranges, rng: np.random.Generator) -> Floats:
    """Keep a random few of each group, and enlarge them to what so few would have."""
    points = points.copy()
    for group, count in zip(system.groups, system.counts, strict=True):
        if group.sum() > count:
            chance = rng.random(points.shape) * (points != 0) + ~ranges.has_zero
            rank = np.argsort(np.argsort(-chance[:, group], axis=1), axis=1)
            room = np.maximum(-ranges.low, ranges.high) / 2
            usual = np.abs(points).sum(axis=0) / np.maximum((points != 0).sum(axis=0), 1)
            growth = np.clip(room / (usual + 1e-300), 1, (group.sum() + 1) / (count + 1))
            points[:, group] *= (rank < count) * growth[group]
    return points


def _placed(polytope: Polytope, points: Floats) -> Floats:
    with numerics():
        pool = jax.device_get(_nearest(polytope, points))
    return pool.points[pool.allowed]


def _filled(points: Floats) -> Floats:
    return np.resize(points, (LISTED, points.shape[1]))
