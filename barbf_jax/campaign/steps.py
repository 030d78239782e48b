"""The compiled calls from the host into a method. Each takes and returns NumPy arrays."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, PyTree

from barbf_jax.campaign.eligible import Eligible, among
from barbf_jax.campaign.padding import padded
from barbf_jax.candidates.design import SWAPS, spread, stratify
from barbf_jax.candidates.regions import Placed, Region
from barbf_jax.candidates.search import Finds, RoundSearch
from barbf_jax.core.belief import Belief
from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data
from barbf_jax.core.outcomes import Outcomes
from barbf_jax.core.points import Proposal
from barbf_jax.core.runtime import capacity, compiled, numerics
from barbf_jax.methods.method import Composed, Method, State
from barbf_jax.space.parameters import Floats
from barbf_jax.space.rounding import Mask
from barbf_jax.storage.trials import Memory

DESIGN, INIT, PROPOSE, FIT, SIMULATE = range(5)
REDRAWS = 16
"""How often a round may draw candidates, until half of one draw's number pass the veto."""


def key_for(seed: ArrayLike, purpose: int, number: ArrayLike = 0) -> Array:
    """A key that depends only on the seed and the trial's number. Call it under `jit`."""
    key = jax.random.key(seed, impl="threefry2x32")
    return jax.random.fold_in(jax.random.fold_in(key, purpose), number)


@compiled
def _design(uniforms: Array, moves: Array) -> Array:
    return spread(stratify(*uniforms), moves)


@partial(compiled, static_argnums=0)
def _init(method: Method, seed: ArrayLike, number: ArrayLike, data: Data) -> PyTree:
    return method.init(key_for(seed, INIT, number), data)


@partial(compiled, static_argnums=0)
def _resize(method: Method, state: PyTree, data: Data) -> PyTree:
    return method.resize(state, data)


@partial(compiled, static_argnums=0)
def _propose(
    method: Method,
    seed: ArrayLike,
    number: ArrayLike,
    state: PyTree,
    data: Data,
    region: Region,
    eligible: Eligible | None,
) -> tuple[Proposal, PyTree]:
    return among(method, eligible).propose(key_for(seed, PROPOSE, number), state, data, region)


@partial(compiled, static_argnums=0)
def _believe(
    method: Composed, seed: ArrayLike, number: ArrayLike, state: State, data: Data, region: Region
) -> tuple[Array, Belief, State, Finds]:
    """The search's key, the posterior, the next state, and where the rounds begin."""
    assert method.rounds is not None
    keys = method.keys(key_for(seed, PROPOSE, number))
    belief, state = method.believe(keys.surrogate, state, data)
    return keys.search, belief, state, method.rounds.begin(belief, region)


@partial(compiled, static_argnums=0)
def _moves(
    search: RoundSearch,
    key: Array,
    attempt: Array,
    number: Array,
    finds: Finds,
    belief: Belief,
    region: Region,
) -> Placed:
    return search.moves(jax.random.fold_in(key, attempt), number, finds, belief, region)


@partial(compiled, static_argnums=0)
def _keep(
    method: Composed,
    state: State,
    belief: Belief,
    finds: Finds,
    new: Placed,
    eligible: Eligible | None,
) -> Finds:
    composed = among(method, eligible).composed
    assert composed is not None
    assert composed.rounds is not None
    return composed.rounds.keep(finds, new, composed.scorer(state, belief))


def latin_design(seed: int, size: int, dim: int) -> Floats:
    """NumPy draws the random numbers, since JAX's generator would take longer to compile."""
    rng = np.random.default_rng([seed, DESIGN, 2])
    drawn = rng.random((2, size, dim)), rng.integers([size, size, dim], size=(SWAPS, 3))
    with numerics():
        return jax.device_get(_design(*drawn))


class Evaluations(NamedTuple):
    """The trials that did not fail, in the unit cube. A NaN in `y` marks a pending one."""

    x: Floats
    y: Floats
    columns: Columns
    outcomes: Outcomes | None = None
    coming: int = 0
    """Rows that the rest of a batch will add. With room for them, the batch compiles once."""
    eligible: Mask | None = None
    """Which rows may be the best, unless all may."""


class Step:
    """One proposal, from the remembered state if it fits and from a new one if not."""

    def __init__(
        self, method: Method, seed: int, number: int, memory: Memory | None, known: Evaluations
    ) -> None:
        self._method, self._counters = method, (np.int64(seed), np.uint32(number))
        self._name = type(method).__qualname__
        self._rows = capacity(len(known.y) + known.coming, method.padding_step)
        with numerics():
            self._data = padded(
                known.x, known.y, known.columns, method.padding_step, known.outcomes, known.coming
            )
            self._eligible = None
            if known.eligible is not None:
                mask = np.pad(known.eligible, (0, self._rows - len(known.y)))
                self._eligible = Eligible(self._data.x, jax.device_put(mask))
            # As NumPy arrays, new and remembered states have the same types, and share a program.
            self._state = jax.device_get(self._recall(memory, known))

    @property
    def memory(self) -> Memory:
        """The method's state, for the next step."""
        return Memory(self._name, self._rows, list(map(np.asarray, jax.tree.leaves(self._state))))

    def propose(self, region: Region) -> Proposal:
        """The whole step, as one compiled program."""
        arguments = self._method, *self._counters, self._state, self._data, region
        with numerics():
            proposal, self._state = jax.device_get(_propose(*arguments, self._eligible))
        return proposal

    def propose_screened(self, region: Region, screen: Callable[[Floats], Mask]) -> Floats:
        """The same step for a method with `rounds`, with a veto on each round's candidates.

        The veto may run a user's Python function, so the rounds are called from here.
        """
        method, search = self._method, self._method.rounds
        assert search is not None
        with numerics():
            key, belief, state, finds = _believe(
                method, *self._counters, self._state, self._data, region
            )
            self._state = jax.device_get(state)
        for number in range(search.count(self._data.columns)):
            passed = np.empty((0, self._data.x.shape[1]))
            for attempt in range(REDRAWS):
                with numerics():
                    new = jax.device_get(
                        _moves(search, key, attempt, number, finds, belief, region)
                    )
                fresh = new.points[new.allowed]
                passed = np.vstack([passed, fresh[screen(fresh)]])
                if 2 * len(passed) >= len(new.points):
                    break
            size = len(new.points)
            new = new._replace(
                points=np.vstack([passed, new.points])[:size], allowed=np.arange(size) < len(passed)
            )
            with numerics():
                kept = _keep(method, state, belief, finds, new, self._eligible)
                finds = jax.block_until_ready(kept)
        return np.asarray(finds.points)[0]

    def _recall(self, memory: Memory | None, known: Evaluations) -> PyTree:
        method = self._method
        if memory is not None and memory.method == self._name and 0 < memory.capacity <= self._rows:
            count = 0 if known.outcomes is None else len(known.outcomes.values)
            leaves, structure = _layout(method, memory.capacity, known.columns, count)
            if [(a.shape, a.dtype) for a in leaves] == [(a.shape, a.dtype) for a in memory.leaves]:
                state = jax.tree.unflatten(structure, memory.leaves)
                grown = memory.capacity < self._rows and memory.leaves
                return _resize(method, state, self._data) if grown else state
        return _init(method, *self._counters, self._data)


@lru_cache(maxsize=64)
def _layout(
    method: Method, rows: int, columns: Columns, outcomes: int
) -> tuple[list[jax.ShapeDtypeStruct], PyTree]:
    """The shapes and the tree structure of a method's state. A plain objective has 0 `outcomes`."""
    values, each = np.zeros((outcomes, rows)), np.zeros(outcomes)
    blank = Outcomes(*jax.device_put((values, values > 0, each, each, each, each)))
    x, y = np.zeros((rows, columns.width)), np.zeros(rows)
    data = padded(x, y, columns, 1, blank if outcomes else None)
    return jax.tree.flatten(_init.eval_shape(method, np.int64(0), np.uint32(0), data))
