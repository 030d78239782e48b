"""Candidates drawn on the host, for a space that is no plain box and too large to list."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from barbf_jax.space.parameters import Choice, Floats
from barbf_jax.space.point_sets import Rows
from barbf_jax.space.space import Space

POOL_SIZE = 2048
ENOUGH = 256
"""Drawing goes on until this many candidates are allowed, for at most `ROUNDS` rounds."""
ROUNDS = 8
ROUNDS_IF_EMPTY = 100


def sample_pool(
    space: Space,
    rng: np.random.Generator,
    tried: Floats,
    leaders: Floats,
    permitted: Callable[[Floats], NDArray[np.bool_]],
) -> tuple[Rows, NDArray[np.bool_]]:
    """`POOL_SIZE` rows of codes, and which of them are new and permitted.

    A quarter are uniform and the rest lie around the `leaders`, if there are any.
    """
    seen = set(map(tuple, tried.tolist()))
    found = np.empty((0, len(space.parameters)))
    for finished in range(ROUNDS_IF_EMPTY):
        if len(found) >= (ENOUGH if finished < ROUNDS else 1):
            break
        if finished == ROUNDS and not len(leaders):
            leaders = tried  # uniform draws miss a thin region, which earlier trials are in
        codes = space.draw(rng.random((POOL_SIZE, len(space.free))))
        if len(leaders):
            codes[POOL_SIZE // 4 :] = _perturb(space, rng, leaders, POOL_SIZE - POOL_SIZE // 4)
        new = []
        for number, row in enumerate(map(tuple, codes.tolist())):
            if row not in seen:
                seen.add(row)
                new.append(number)
        found = np.vstack([found, codes[new][permitted(codes[new])]])
    allowed = np.arange(POOL_SIZE) < len(found)
    return Rows(np.vstack([found, codes])[:POOL_SIZE]), allowed


def _perturb(space: Space, rng: np.random.Generator, leaders: Floats, size: int) -> Floats:
    """Move a random subset of each point's parameters, at a scale from 0.3 down to 1e-4."""
    codes = leaders[np.minimum(rng.geometric(0.5, size), len(leaders)) - 1]
    scale = 0.3 * (1e-4 / 0.3) ** (rng.random(size) ** 2)
    dim = len(space.free)
    moved = rng.random((size, dim)) < dim ** -rng.random((size, 1))
    moved[np.arange(size), rng.integers(dim, size=size)] = True
    for moves, j in zip(moved.T, space.free, strict=True):
        parameter, old = space.parameters[j], codes[:, j]
        # A discrete jump would spoil a fine adjustment of the other parameters, so is rarer there.
        jumps = rng.random(size) < 0.1 + 3 * scale
        if isinstance(parameter, Choice):
            new = np.where(
                jumps, (old + rng.integers(1, parameter.size, size)) % parameter.size, old
            )
        else:
            shift = scale * rng.standard_normal(size)
            new = parameter.decode(parameter.encode(old)[:, 0] + shift)
            if parameter.step is not None:
                beside = np.clip(parameter.position(old) + np.sign(shift), 0, parameter.size - 1)
                new = np.where(jumps & (new == old), parameter.level(beside), new)
        codes[:, j] = np.where(moves, new, old)
    # An earlier result may lie between steps, where no proposal may.
    for j, parameter in enumerate(space.parameters):
        if not isinstance(parameter, Choice) and parameter.step is not None:
            codes[:, j] = parameter.level(parameter.position(codes[:, j]))
    return codes
