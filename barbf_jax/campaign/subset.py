"""A few hundred trials that stand in for thousands: those near the best, and fewer far off."""

import numpy as np
from numpy.typing import NDArray

from barbf_jax.campaign.distances import squared_distances, squared_distances_to
from barbf_jax.space.values import Floats

Rows = NDArray[np.intp]

FINEST = 1e-3
"""Trials nearer to the best than this in each input count as copies of it, and come last."""
BASIN = 0.15
"""A trial leads a basin if no better one lies within this distance in each input."""


def subset(x: Floats, y: Floats, size: int, leaders: Rows, greedy: float = 1 / 3) -> Rows:
    """`size` of the rows that have a value in `y`, or all of them, in order.

    They are the `leaders`, the latest eighth, and one from each of some shells around the first
    leader. Each shell holds a fixed multiple of the trials inside it, so all scales are there.
    A share `greedy` of the shells give their best trial. The rest give any, as a fair sample does.
    """
    measured = np.flatnonzero(~np.isnan(y))
    if len(measured) <= size:
        return measured
    squares = squared_distances_to(x, x[leaders[0]])[measured] / x.shape[1]
    copies = squares < FINEST**2
    apart = leaders[~copies[np.searchsorted(measured, leaders)] | (np.arange(len(leaders)) < 4)]
    kept = np.union1d(apart, measured[~copies][-(size // 8) :])
    others = ~np.isin(measured, kept)
    pool = measured[others & ~copies][np.argsort(squares[others & ~copies])]
    if len(pool) <= size - len(kept):
        spare = measured[others & copies][: size - len(kept) - len(pool)]
        return np.sort(np.concatenate([kept, pool, spare]))
    return np.union1d(kept, _one_a_shell(pool, y, size - len(kept), greedy))


def _one_a_shell(pool: Rows, y: Floats, count: int, greedy: float) -> Rows:
    scale = count / 12
    ends = scale * np.expm1(np.linspace(0, np.log1p(len(pool) / scale), count + 1)[:-1])
    starts = np.arange(count) + np.maximum.accumulate(np.maximum(ends - np.arange(count), 0))
    starts = np.minimum(starts.astype(int), len(pool) - count + np.arange(count))
    shell = np.searchsorted(starts, np.arange(len(pool)), side="right") - 1
    # A trial keeps its lot from step to step, so that the subset changes slowly.
    merit = np.where((shell * greedy + 1e-9) % 1 < greedy, y[pool], pool * 0.6180339887498949 % 1)
    winners = np.flatnonzero(merit == np.maximum.reduceat(merit, starts)[shell])
    return pool[winners[np.unique(shell[winners], return_index=True)[1]]]


def best_first(y: Floats, count: int) -> Rows:
    """The rows of the `count` highest values. Of equal ones, the earlier comes first."""
    rows = np.flatnonzero(~np.isnan(y))
    if len(rows) > count:
        rows = rows[y[rows] >= np.partition(y[rows], -count)[-count]]
    return rows[np.argsort(-y[rows], kind="stable")[:count]]


def basin_leaders(x: Floats, y: Floats, rows: Rows) -> Rows:
    """Those of the rows that have no better one among them nearby, best first."""
    rows = rows[np.argsort(-y[rows], kind="stable")]
    near = squared_distances(x[rows], x[rows]) < BASIN**2 * x.shape[1]
    return rows[~np.tril(near, -1).any(axis=1)]


def in_old_places(rows: Rows, old: Rows) -> Rows:
    """The rows, each where it was among the `old` ones if it can be, as a chain's state has it."""
    order = np.full(len(rows), -1)
    staying = np.flatnonzero(np.isin(old[: len(rows)], rows))
    staying = staying[np.unique(old[staying], return_index=True)[1]]
    order[staying] = old[staying]
    order[order < 0] = np.setdiff1d(rows, order)
    return order


def evenly(rows: Rows, count: int) -> Rows:
    """A random sample of the rows, in order. It is the same each time."""
    return np.sort(np.random.default_rng(0).permutation(rows)[:count])
