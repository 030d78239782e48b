"""The compiled calls from the host into a method. Each takes and returns NumPy arrays."""

from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, PyTree

from barbf_jax.campaign.padding import padded
from barbf_jax.candidates.design import SWAPS, spread, stratify
from barbf_jax.candidates.regions import Region
from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data
from barbf_jax.core.points import Proposal
from barbf_jax.core.runtime import capacity, compiled, numerics
from barbf_jax.methods.method import Method
from barbf_jax.space.parameters import Floats
from barbf_jax.storage.trials import Memory

DESIGN, INIT, PROPOSE, FIT, SIMULATE = range(5)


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
    method: Method, seed: ArrayLike, number: ArrayLike, state: PyTree, data: Data, region: Region
) -> tuple[Proposal, PyTree]:
    return method.propose(key_for(seed, PROPOSE, number), state, data, region)


def latin_design(seed: int, size: int, dim: int) -> Floats:
    """NumPy draws the random numbers, since JAX's generator would take longer to compile."""
    rng = np.random.default_rng([seed, DESIGN, 2])
    noise = rng.random((2, size, dim)), rng.integers([size, size, dim], size=(SWAPS, 3))
    with numerics():
        return jax.device_get(_design(*noise))


def step(
    method: Method,
    seed: int,
    number: int,
    memory: Memory | None,
    x: Floats,
    y: Floats,
    columns: Columns,
    region: Region,
) -> tuple[Proposal, Memory]:
    """One proposal, from the remembered state if it fits and from a new one if not."""
    name, rows = type(method).__qualname__, capacity(len(y), method.padding_step)
    counters = np.int64(seed), np.uint32(number)
    with numerics():
        data = padded(x, y, columns, method.padding_step)
        if memory is not None and memory.method == name and _fits(method, memory, rows, columns):
            structure = _layout(method, memory.capacity, columns)[1]
            state = jax.tree.unflatten(structure, memory.leaves)
            if memory.capacity < rows and memory.leaves:
                state = _resize(method, state, data)
        else:
            state = _init(method, *counters, data)
        # As NumPy arrays, new and remembered states have the same types, and share one program.
        state = jax.device_get(state)
        proposal, state = jax.device_get(_propose(method, *counters, state, data, region))
    return proposal, Memory(name, rows, [np.asarray(leaf) for leaf in jax.tree.leaves(state)])


def _fits(method: Method, memory: Memory, rows: int, columns: Columns) -> bool:
    if not 0 < memory.capacity <= rows:
        return False
    expected = [(leaf.shape, leaf.dtype) for leaf in _layout(method, memory.capacity, columns)[0]]
    return expected == [(leaf.shape, leaf.dtype) for leaf in memory.leaves]


@lru_cache(maxsize=64)
def _layout(method: Method, rows: int, columns: Columns) -> tuple[list[Any], Any]:
    """The shapes and the tree structure of a method's state."""
    data = padded(np.zeros((rows, columns.width)), np.zeros(rows), columns, 1)
    return jax.tree.flatten(_init.eval_shape(method, np.int64(0), np.uint32(0), data))
