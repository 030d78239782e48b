"""One whole search as pure functions: the design, then stages of guided steps in a loop.

`advance` stops at the first failed evaluation, and `advance_warily` takes over. So a problem that
never fails compiles no classifier, and runs none.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PyTree

from barbf_jax.candidates.design import snap
from barbf_jax.candidates.regions import Region
from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data
from barbf_jax.core.points import Proposal, choose, fresh, isolation
from barbf_jax.methods.method import Method
from barbf_jax.space.goals import Goals
from barbf_jax.study.failures import FailureModel
from barbf_jax.study.outcomes import method_data, varied
from barbf_jax.study.safe_region import safe_part


class Task(NamedTuple):
    """A problem as the pure layers see it.

    Attributes:
        evaluate: From a point, its position in a set and an instance to each outcome's true value.
        design: From a key to the initial points.
        instance: From a key to a replication's own arguments.
        noise: Each outcome's standard deviation.
    """

    evaluate: Callable[[Array, Array, PyTree], Array]
    design: Callable[[Array], Array]
    instance: Callable[[Array], PyTree]
    noise: tuple[float, ...]
    goals: Goals
    columns: Columns
    region: Region
    n_initial: int
    budget: int


class Keys(NamedTuple):
    """The keys of one replication. Only `search` is the method's to use."""

    design: Array
    search: Array
    noise: Array
    instance: Array

    @staticmethod
    def of(seed: ArrayLike, index: ArrayLike) -> "Keys":
        key = jax.random.fold_in(jax.random.key(seed), index)
        design, search = jax.random.split(key)
        return Keys(design, search, jax.random.fold_in(key, 2), jax.random.fold_in(key, 3))


class Run(NamedTuple):
    """A search between two steps, with some rows `filled`. NaN is a value that failed."""

    seed: Int[Array, ""]
    number: Int[Array, ""]
    filled: Int[Array, ""]
    x: Float[Array, "n d"]
    positions: Int[Array, " n"]
    true: Float[Array, "n outcomes"]
    errors: Float[Array, "budget outcomes"]
    """The noise that each evaluation meets, whatever its point."""
    failing: Bool[Array, ""]
    """Whether any value has failed."""
    started: Bool[Array, ""]
    """Whether `state` came from data that the method could use."""
    state: PyTree = None

    @property
    def keys(self) -> Keys:
        return Keys.of(self.seed, self.number)

    @property
    def known(self) -> Float[Array, "rows outcomes"]:
        """The noisy values. The last row is filled after a stage's last proposal."""
        return self.true[:-1] + self.errors[: len(self.true) - 1]

    def data(self, task: Task) -> Data:
        key = jax.random.fold_in(self.keys.search, 2**31 + self.filled)
        return method_data(task.goals, task.columns, key, self.x[:-1], self.known)


def stages(task: Task, method: Method) -> list[tuple[int, int]]:
    """Ranges of guided rows that share one padded size, and so one compilation."""
    cuts = [
        row for row in range(task.n_initial + 2, task.budget - 1) if row % method.padding_step == 1
    ]
    edges = [task.n_initial, *cuts, task.budget]
    return [(start, stop) for start, stop in pairwise(edges) if start < stop]


def begin(task: Task, seed: Array, index: Array) -> Run:
    """Evaluate the initial design. It, the noise and the instance depend on these two alone."""
    keys = Keys.of(seed, index)
    x, positions = task.design(keys.design), jnp.zeros(task.n_initial, int)
    if (points := _on_device(task.region).listed) is not None:
        positions = snap(x, points)
        x = points.take(positions)
    instance = task.instance(keys.instance)
    true = jax.lax.map(lambda at: task.evaluate(at[0], at[1], instance), (x, positions))
    filled, failing = jnp.asarray(len(x), int), jnp.any(jnp.isnan(true))
    errors = _errors(task, keys.noise)
    return Run(seed, index, filled, x, positions, true, errors, failing, jnp.array(False))


def _errors(task: Task, key: Array) -> Float[Array, "budget outcomes"]:
    if not any(task.noise):
        return jnp.zeros((task.budget, len(task.noise)))
    keys = jax.vmap(partial(jax.random.fold_in, key))(jnp.arange(task.budget))
    return jnp.array(task.noise) * jax.vmap(lambda k: jax.random.normal(k, [len(task.noise)]))(keys)


def _on_device(region: Region) -> Region:
    return jax.tree.map(jnp.asarray, region)


def grow(task: Task, method: Method, run: Run, stop: int) -> Run:
    """Make room for `stop` evaluations. A first state is blank, and not `started`."""
    spare = (0, stop - len(run.x))
    run = run._replace(
        x=jnp.pad(run.x, (spare, (0, 0))),
        true=jnp.pad(run.true, (spare, (0, 0)), constant_values=jnp.nan),
        positions=jnp.pad(run.positions, spare),
    )
    if run.state is not None:
        return run._replace(state=method.resize(run.state, run.data(task)))
    shapes = jax.eval_shape(partial(_first_state, task, method), run)
    return run._replace(state=jax.tree.map(jnp.zeros_like, shapes))


def _first_state(task: Task, method: Method, run: Run) -> PyTree:
    return method.init(jax.random.fold_in(run.keys.search, 0), run.data(task))


def advance(task: Task, method: Method, run: Run, stop: int) -> Run:
    """Take guided steps until the run holds `stop` evaluations, or one has failed."""
    first, run = run.state is None, grow(task, method, run, stop)
    if first:
        run = run._replace(state=_first_state(task, method, run), started=~run.failing)

    def step(key: Array, run: Run, region: Region) -> tuple[Proposal, Run]:
        proposal, state = method.propose(key, run.state, run.data(task), region)
        return proposal, run._replace(state=state)

    return _loop(task, run, step, lambda run: ~run.failing)


def advance_warily(task: Task, method: Method, run: Run) -> Run:
    """Fill the rest of the run's rows, away from where evaluations fail.

    Until results differ, or if the method finds no new point, the most isolated safe one is taken.
    """

    def step(key: Array, run: Run, region: Region) -> tuple[Proposal, Run]:
        data = run.data(task)
        done, whole = jnp.arange(len(data.y)) < run.filled, ~jnp.any(jnp.isnan(run.known), axis=1)
        tried = Data(data.x, data.y, whole, done & ~whole, task.columns)
        region = safe_part(region, FailureModel.fit(data.x, tried.pending, whole), tried)

        def guided() -> tuple[Proposal, Run]:
            init = partial(_first_state, task, method, run)
            state = jax.lax.cond(run.started, lambda: run.state, init)
            proposal, state = method.propose(key, state, data, region)
            return proposal, run._replace(state=state, started=jnp.array(True))

        def farthest() -> Proposal:
            candidates = region.candidates(key, tried)
            return choose(isolation(candidates, tried), candidates)

        informed = varied(run.known)
        proposal, after = jax.lax.cond(informed, guided, lambda: (region.fallback(data), run))
        if (points := region.listed) is None:
            new = fresh(proposal.point[None], tried).allowed[0]
        else:
            new = points.allowed[proposal.position]
        return jax.lax.cond(informed & new, lambda: proposal, farthest), after

    return _loop(task, run, step, lambda run: True)


def _loop(
    task: Task,
    run: Run,
    step: Callable[[Array, Run, Region], tuple[Proposal, Run]],
    may_go_on: Callable[[Run], Array | bool],
) -> Run:
    keys, stop = run.keys, len(run.x)
    instance = task.instance(keys.instance)

    def one(run: Run) -> Run:
        row = run.filled
        taken = jnp.where(jnp.arange(stop) < row, run.positions, run.positions[0])
        region = _on_device(task.region).without(taken)
        (point, position), run = step(jax.random.fold_in(keys.search, row), run, region)
        values = task.evaluate(point, position, instance)
        return run._replace(
            filled=row + 1,
            x=run.x.at[row].set(point),
            positions=run.positions.at[row].set(position),
            true=run.true.at[row].set(values),
            failing=run.failing | jnp.any(jnp.isnan(values)),
        )

    return jax.lax.while_loop(lambda run: (run.filled < stop) & may_go_on(run), one, run)
