"""One whole search as pure functions: the design, then stages of guided steps under `scan`."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PyTree

from barbf_jax.candidates.design import far_apart, latin_hypercube, maximin_latin_hypercube, snap
from barbf_jax.candidates.regions import Region
from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data
from barbf_jax.methods.method import Method


class Task(NamedTuple):
    """A problem as the pure layers see it. `evaluate` gets a point and its position in a set."""

    evaluate: Callable[[Array, Array], Array]
    columns: Columns
    region: Region
    n_initial: int
    budget: int
    maximin: bool
    starts: ArrayLike | None = None
    """Under constraints, points spread over the region, from which the design is chosen."""


class Run(NamedTuple):
    """A search between two steps. A value that is not finite is a failed evaluation."""

    key: Array
    x: Float[Array, "n d"]
    y: Float[Array, " n"]
    positions: Array
    state: PyTree = None

    def data(self, columns: Columns) -> Data:
        measured = jnp.isfinite(self.y)
        y = jnp.where(measured, self.y, 0.0)
        return Data(self.x, y, measured, jnp.zeros_like(measured), columns)


def stages(task: Task, method: Method) -> list[tuple[int, int]]:
    """Ranges of guided rows that share one padded size, and so one compilation."""
    cuts = [
        row for row in range(task.n_initial + 2, task.budget - 1) if row % method.padding_step == 1
    ]
    edges = [task.n_initial, *cuts, task.budget]
    return [(start, stop) for start, stop in pairwise(edges) if start < stop]


def begin(task: Task, seed: Array, index: Array) -> Run:
    """Evaluate the initial design, which depends on the seed and the index alone."""
    design_key, key = jax.random.split(jax.random.fold_in(jax.random.key(seed), index))
    if task.starts is None:
        draw = maximin_latin_hypercube if task.maximin else latin_hypercube
        x = draw(design_key, task.n_initial, task.columns.width)
    else:
        x = far_apart(design_key, task.n_initial, jnp.asarray(task.starts))
    positions = jnp.zeros(len(x), int)
    if (points := _on_device(task.region).listed) is not None:
        positions = snap(x, points)
        x = points.take(positions)
    y = jax.lax.map(lambda point: task.evaluate(*point), (x, positions))
    return Run(jax.random.key_data(key), x, y, positions)


def _on_device(region: Region) -> Region:
    return jax.tree.map(jnp.asarray, region)


def advance(task: Task, method: Method, run: Run, stop: int) -> Run:
    """Take guided steps until the run holds `stop` evaluations."""
    start = len(run.y)
    key = jax.random.wrap_key_data(run.key)
    run = run._replace(
        x=jnp.pad(run.x, ((0, stop - start), (0, 0))),
        y=jnp.pad(run.y, (0, stop - start), constant_values=jnp.nan),
        positions=jnp.pad(run.positions, (0, stop - start)),
    )

    def known(run: Run) -> Data:  # the last row is filled after the last proposal
        return jax.tree.map(lambda leaf: leaf[:-1], run.data(task.columns))

    def step(run: Run, row: Array) -> tuple[Run, None]:
        taken = jnp.where(jnp.arange(stop) < row, run.positions, run.positions[0])
        region = _on_device(task.region).without(taken)
        step_key = jax.random.fold_in(key, row)
        (point, position), state = method.propose(step_key, run.state, known(run), region)
        return Run(
            run.key,
            run.x.at[row].set(point),
            run.y.at[row].set(task.evaluate(point, position)),
            run.positions.at[row].set(position),
            state,
        ), None

    if run.state is None:
        state = method.init(jax.random.fold_in(key, 0), known(run))
    else:
        state = method.resize(run.state, known(run))
    return jax.lax.scan(step, run._replace(state=state), jnp.arange(start, stop))[0]
