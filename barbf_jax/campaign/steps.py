"""The compiled calls from the host into a method. Each takes and returns NumPy arrays."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, PyTree
from numpy.typing import NDArray

from barbf_jax.campaign.eligible import Eligible, among
from barbf_jax.campaign.padding import filled, padded
from barbf_jax.candidates.design import SWAPS, spread, stratify
from barbf_jax.candidates.regions import Placed, Region
from barbf_jax.candidates.search import Finds, RoundSearch, Score
from barbf_jax.core import background
from barbf_jax.core.belief import Belief
from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data
from barbf_jax.core.outcomes import Outcomes
from barbf_jax.core.points import Finite, Proposal
from barbf_jax.core.runtime import capacity, compiled, numerics
from barbf_jax.core.traces import kept
from barbf_jax.methods.method import Composed, Method, State
from barbf_jax.space.parameters import Floats
from barbf_jax.space.rounding import Mask
from barbf_jax.storage.trials import Memory

DESIGN, INIT, PROPOSE, FIT, SIMULATE = range(5)
GENERATOR = "threefry2x32"
REDRAWS = 16
"""How often a round may draw candidates, until half of one draw's number pass the veto."""
Veto = Callable[[Floats], Mask]


def key_for(seed: ArrayLike, purpose: int, number: ArrayLike = 0) -> Array:
    """A key that depends only on the seed and the trial's number. Call it under `jit`."""
    key = jax.random.key(seed, impl=GENERATOR)
    return jax.random.fold_in(jax.random.fold_in(key, purpose), number)


def _typed(words: Array) -> Array:
    return jax.random.wrap_key_data(words, impl=GENERATOR)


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
@kept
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
@kept
def _believe(
    method: Composed, seed: ArrayLike, number: ArrayLike, state: State, data: Data, region: Region
) -> tuple[Array, Belief, State, Finds]:
    """The words of the search's key, the posterior, the next state, and where the rounds begin."""
    assert method.rounds is not None
    keys = method.keys(key_for(seed, PROPOSE, number))
    belief, state = method.believe(keys.surrogate, state, data)
    return jax.random.key_data(keys.search), belief, state, method.rounds.begin(belief, region)


@partial(compiled, static_argnums=0)
@kept
def _maximize(
    method: Composed,
    key: Array,
    state: State,
    belief: Belief,
    region: Region,
    eligible: Eligible | None,
) -> Proposal:
    score = _scorer(method, state, belief, eligible)
    return method.search.maximize(_typed(key), state.search, score, belief, region)[0]


@partial(compiled, static_argnums=0)
@kept
def _moves(
    search: RoundSearch,
    key: Array,
    attempt: Array,
    number: Array,
    finds: Finds,
    belief: Belief,
    region: Region,
) -> Placed:
    return search.moves(jax.random.fold_in(_typed(key), attempt), number, finds, belief, region)


@partial(compiled, static_argnums=0)
@kept
def _keep(
    method: Composed,
    state: State,
    belief: Belief,
    finds: Finds,
    new: Placed,
    eligible: Eligible | None,
) -> tuple[Finds, Array]:
    """The best finds after a round, and the scores of all its candidates."""
    assert method.rounds is not None
    scores = _scorer(method, state, belief, eligible)(new.pool)
    return method.rounds.keep(finds, new, lambda candidates: scores), scores


@partial(compiled, static_argnums=0)
@kept
def _score(
    method: Composed, state: State, belief: Belief, points: Finite, eligible: Eligible | None
) -> Array:
    return _scorer(method, state, belief, eligible)(points)


def _scorer(method: Composed, state: State, belief: Belief, eligible: Eligible | None) -> Score:
    composed = among(method, eligible).composed
    assert composed is not None
    return composed.scorer(state, belief)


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


class Scored(NamedTuple):
    """The allowed candidates of a step, with their positions if the region is listed."""

    points: Floats
    positions: NDArray[np.intp]
    scores: Floats


class Step:
    """One proposal, from the remembered state if it fits and from a new one if not."""

    def __init__(
        self, method: Method, seed: int, number: int, memory: Memory | None, known: Evaluations
    ) -> None:
        self._method, self._counters = method, (np.int64(seed), np.uint32(number))
        self._name = type(method).__qualname__
        self._rows = capacity(len(known.y) + known.coming, method.padding_step)
        self._outcomes = 0 if known.outcomes is None else len(known.outcomes.values)
        self._remembered = memory
        self._state: PyTree = None
        self._data = padded(
            known.x, known.y, known.columns, method.padding_step, known.outcomes, known.coming
        )
        self._eligible = None
        if known.eligible is not None:
            self._eligible = Eligible(self._data.x, filled(known.eligible, self._rows))  # type: ignore[arg-type]

    @property
    def memory(self) -> Memory:
        """The method's state after the proposal, for the next step."""
        return Memory(self._name, self._rows, list(map(np.asarray, jax.tree.leaves(self._state))))

    def propose(self, region: Region) -> Proposal:
        """The whole step. With `rounds` it is two programs, which compile side by side."""
        method, eligible = self._method, self._eligible
        with numerics():
            self._begin(region, whole=True)
            known = method, *self._counters, self._state, self._data, region
            if method.rounds:  # the posterior stays on the device
                key, belief, state, _ = _believe(*known)
                proposal = _maximize(method, key, state, belief, region, eligible)
            else:
                proposal, state = _propose(*known, eligible)
            proposal, self._state = jax.device_get((proposal, state))
        return proposal

    def propose_screened(self, region: Region, screen: Veto) -> Floats:
        """The same step for a method with `rounds`, with a veto on each round's candidates.

        The veto may run a user's Python function, so the rounds are called from here.
        """
        return np.asarray(self._rounds(region, screen, *self._believe(region))[0].points[0])

    def scored(self, region: Region, screen: Veto | None, updates: int = 1) -> Scored:
        """All candidates of such a step, which first `updates` the posterior so many times."""
        key, belief, finds = self._believe(region, updates)
        if region.walkable:
            return self._rounds(region, screen, key, belief, finds)[1]
        listed = region.listed
        assert listed is not None
        with numerics():
            scores = _score(self._method, self._state, belief, listed, self._eligible)
            positions = np.flatnonzero(listed.allowed)
            return Scored(np.empty((len(positions), 0)), positions, np.asarray(scores)[positions])

    def prepare(self, region: Region, whole: bool, delay: float = 0.0) -> background.Job | None:
        """Begin to compile the `whole` step or else its parts, unless that has been done.

        Call it inside `numerics`.
        """
        if not self._method.compiles_ahead:
            return None
        leaves, structure = jax.tree.flatten((self._data, region, self._eligible))
        key = self._method, whole, structure, tuple(map(np.shape, leaves))
        return background.compile_ahead(key, self._programs(region, whole), delay)

    def _begin(self, region: Region, whole: bool) -> None:
        """Wait for the programs, which compile side by side, and then set up the state."""
        if job := self.prepare(region, whole):
            job.wait()
        # As NumPy arrays, new and remembered states have the same types, and share a program.
        self._state = jax.device_get(self._recall(self._remembered))

    def _programs(self, region: Region, whole: bool) -> Iterator[background.Call]:
        """The calls that the step will make, with shapes in place of what is not yet known."""
        method, counters, data, eligible = self._method, self._counters, self._data, self._eligible
        leaves, structure = _layout(method, self._rows, data.columns, self._outcomes)
        state = on_host(jax.tree.unflatten(structure, leaves))
        if not method.rounds:
            yield _propose, (method, *counters, state, data, region, eligible)
        else:
            yield _believe, (arguments := (method, *counters, state, data, region))
            key, belief, _, finds = on_host(_believe.eval_shape(*arguments))
            if whole:
                yield _maximize, (method, key, state, belief, region, eligible)
            elif region.walkable:
                moving = method.rounds, key, 0, 0, finds, belief, region
                yield _moves, moving
                new = on_host(_moves.eval_shape(*moving))
                yield _keep, (method, state, belief, finds, new, eligible)
            else:
                yield _score, (method, state, belief, region.listed, eligible)
        memory = self._remembered
        if (old := self._fitting(memory)) is None:
            yield _init, (method, *counters, data)
        elif memory is not None and memory.capacity < self._rows and memory.leaves:
            yield _resize, (method, old, data)

    def _believe(self, region: Region, updates: int = 1) -> tuple[Array, Belief, Finds]:
        seed, number = self._counters
        with numerics():
            self._begin(region, whole=False)
            for earlier in reversed(range(updates)):
                counters = seed, np.uint32(number + (earlier << 24))  # a number that no trial has
                believed = _believe(self._method, *counters, self._state, self._data, region)
                key, belief, self._state, finds = jax.device_get(believed)
        return key, belief, finds

    def _rounds(
        self, region: Region, screen: Veto | None, key: Array, belief: Belief, finds: Finds
    ) -> tuple[Finds, Scored]:
        method, search, rounds = self._method, self._method.rounds, []
        assert search is not None
        for number in range(search.count(self._data.columns)):

            def draw(attempt: int, number: int = number, finds: Finds = finds) -> Placed:
                with numerics():
                    moved = _moves(search, key, attempt, number, finds, belief, region)
                    return jax.device_get(moved)

            new = draw(0) if screen is None else _screened(draw, screen)
            with numerics():
                best = _keep(method, self._state, belief, finds, new, self._eligible)
                finds, scores = jax.device_get(best)
            rounds.append([part[new.allowed] for part in (new.points, new.positions, scores)])
        return finds, Scored(*map(np.concatenate, zip(*rounds, strict=True)))

    def _fitting(self, memory: Memory | None) -> PyTree | None:
        """The remembered state, if it is one of this method on these columns."""
        if memory is None or memory.method != self._name or not 0 < memory.capacity <= self._rows:
            return None
        columns = self._data.columns
        leaves, structure = _layout(self._method, memory.capacity, columns, self._outcomes)
        if [(a.shape, a.dtype) for a in leaves] != [(a.shape, a.dtype) for a in memory.leaves]:
            return None
        return jax.tree.unflatten(structure, memory.leaves)

    def _recall(self, memory: Memory | None) -> PyTree:
        if memory is None or (state := self._fitting(memory)) is None:
            return _init(self._method, *self._counters, self._data)
        grown = memory.capacity < self._rows and memory.leaves
        return _resize(self._method, state, self._data) if grown else state


def _screened(draw: Callable[[int], Placed], screen: Veto) -> Placed:
    """One round's candidates, drawn again and again until enough of them pass."""
    passed = []
    for attempt in range(REDRAWS):
        new = draw(attempt)
        fresh, size = np.asarray(new.points[new.allowed]), len(new.points)
        passed.append(fresh[screen(fresh)])
        if 2 * (count := sum(map(len, passed))) >= size:
            break
    points = np.vstack([*passed, new.points])[:size]
    return new._replace(points=points, allowed=np.arange(size) < count)  # type: ignore[arg-type]


def on_host(shapes: PyTree) -> PyTree:
    """The types that arrays have once they have been NumPy's, of which none is weak."""
    return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), shapes)


def blank_outcomes(count: int, rows: int, masked: bool = False) -> Outcomes:
    """Outcomes of the right shapes, with a mask of the eligible rows if `masked`."""
    values, each = np.zeros((count, rows)), np.zeros(count)
    eligible = np.ones((1, rows), bool) if masked else None
    return Outcomes(values, values > 0, each, each, each, each, eligible)  # type: ignore[arg-type]


@lru_cache(maxsize=64)
def _layout(
    method: Method, rows: int, columns: Columns, outcomes: int
) -> tuple[list[jax.ShapeDtypeStruct], PyTree]:
    """The shapes and the tree structure of a method's state. A plain objective has 0 `outcomes`."""
    x, y = np.zeros((rows, columns.width)), np.zeros(rows)
    data = padded(x, y, columns, 1, blank_outcomes(outcomes, rows) if outcomes else None)
    return jax.tree.flatten(_init.eval_shape(method, np.int64(0), np.uint32(0), data))
