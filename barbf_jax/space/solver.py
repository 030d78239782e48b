"""Points that meet a system of constraints, from SciPy's mixed-integer linear solver."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barbf_jax.space.constraints import System
from barbf_jax.space.values import Floats

MOST_STEPS = 1e6
"""The solver's tolerances cannot tell finer steps apart, so it takes them as continuous."""
MOST_NODES = 2000
INFEASIBLE = 2


class Ranges(NamedTuple):
    """The first and last code of each parameter, and its step, which is 0 if it has none."""

    low: Floats
    high: Floats
    step: Floats

    @property
    def has_zero(self) -> NDArray[np.bool_]:
        """Which parameters can be 0."""
        steps = self.low / np.where(self.step > 0, self.step, np.inf)
        return (self.low <= 0) & (self.high >= 0) & (np.abs(steps - np.rint(steps)) < 1e-9)


class Solution(NamedTuple):
    """A point, if one was found. A search that gave up leaves the system `possible`."""

    codes: Floats | None
    possible: bool


def solve(system: System, ranges: Ranges, cost: Floats | None = None) -> Solution:
    """A point of the `ranges` that meets the `system`, with a low `cost` per share of each range.

    Beside each parameter's position, the program has a 0/1 variable that lets it leave 0.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp  # it loads slowly

    low, high, step = ranges
    size, span, grouped = len(low), high - low, system.groups.any(axis=0)
    whole = (step > 0) & (span <= MOST_STEPS * step)
    unit = np.where(whole, step, np.where(span > 0, span, 1.0))
    last = np.where(whole, np.rint(span / unit), span / unit)

    weights, offset = system.matrix * unit * (span > 0), system.matrix @ low
    largest = np.abs(weights).max(axis=1, initial=0.0)
    scale = np.where(largest > 0, largest, np.abs(offset) + (offset == 0))
    limits = (system.least - offset) / scale, (system.most - offset) / scale
    rows = [LinearConstraint(np.hstack([weights / scale[:, None], 0 * weights]), *limits)]
    switched = grouped & ranges.has_zero
    if grouped.any():
        zero, own = (-low / unit)[switched], np.eye(size)[switched]
        rows += [
            LinearConstraint(np.hstack([own, own * (zero - last[switched])[:, None]]), ub=zero),
            LinearConstraint(np.hstack([own, own * zero[:, None]]), lb=zero),
            LinearConstraint(np.hstack([0 * system.groups, system.groups]), ub=system.counts),
        ]
    found = milp(
        np.pad(np.zeros(size) if cost is None else cost / np.maximum(last, 1), (0, size)),
        constraints=[row for row in rows if np.size(row.lb)],
        integrality=np.append(whole, grouped),
        bounds=Bounds(np.append(0 * low, grouped & ~switched), np.append(last, grouped)),
        options={"node_limit": MOST_NODES, "mip_rel_gap": 0.1},
    )
    if found.x is None:
        return Solution(None, found.status != INFEASIBLE)
    position, free = np.split(found.x, 2)
    codes = np.clip(low + unit * np.where(whole, np.rint(position), position), low, high)
    return Solution(np.where(switched & (free < 0.5), 0.0, codes), True)
