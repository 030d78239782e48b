"""From the unit cube to a function's argument, within a compiled program."""

import math
from collections.abc import Callable
from itertools import product
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from barbf_jax.campaign.domain import Domain
from barbf_jax.core.points import Lattice
from barbf_jax.space.parameters import Choice, Integer, Parameter, Real
from barbf_jax.space.point_sets import Product
from barbf_jax.space.rules import SEARCHING
from barbf_jax.space.space import Space

Numbers = TypeVar("Numbers", Array, np.ndarray)

MAX_BRANCHES = 256
"""The function is traced once for each combination of the choices that are not numbers."""
MAX_LEVELS = 10_000
"""Up to this many steps are looked up, which gives 0.3 and not 0.30000000000000004."""


def codes_at(domain: Domain, point: Array, position: Array) -> Array:
    """The codes of a point of the unit cube, or of a position in a finite set."""
    point_set = domain.point_set
    if isinstance(point_set, Product):
        return Lattice(tuple(map(jnp.asarray, point_set.levels)), position).take(position)
    if point_set is not None:
        return jnp.asarray(point_set.map(lambda codes: codes))[position]
    return _decoded(domain, point)


def host_codes(domain: Domain, points: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The same for rows of points, in NumPy, which never waits for a busy device."""
    point_set = domain.point_set
    return _decoded(domain, points) if point_set is None else point_set.take(positions)


def _decoded(domain: Domain, point: Numbers) -> Numbers:
    xp, columns, first = point.__array_namespace__(), [], 0
    for parameter in domain.space.parameters:
        block, first = point[..., first : first + parameter.width], first + parameter.width
        if not parameter.width:
            columns.append(xp.full(point.shape[:-1], parameter.draw(np.zeros(1))[0]))
        elif not isinstance(parameter, Choice):
            columns.append(_number(parameter, block[..., 0], domain.restricted))
        else:
            columns.append(block[..., 0] > 0.5 if parameter.width == 1 else xp.argmax(block, -1))
    return xp.stack([column.astype(float) for column in columns], axis=-1)


def _number(parameter: Real, unit: Numbers, exact_zero: bool) -> Numbers:
    xp, low, high = unit.__array_namespace__(), float(parameter.low), float(parameter.high)
    if parameter.log:
        inside = xp.exp(math.log(low) * (1 - unit) + math.log(high) * unit)
        x = xp.where(unit <= 0, low, xp.where(unit >= 1, high, inside))
    else:
        x = low * (1 - unit) + high * unit
    x = xp.clip(x, low, high)
    if parameter.step is None:
        tiny = SEARCHING / 10 * (high - low)
        return xp.where(xp.abs(x) < tiny, 0.0, x) if exact_zero and low <= 0 else x
    steps = xp.clip(xp.round((x - low) / parameter.step), 0, parameter.size - 1)
    if parameter.size > MAX_LEVELS:
        return xp.minimum(low + steps * parameter.step, high)
    return xp.asarray(parameter.level(np.arange(parameter.size)))[steps.astype(int)]


def design_points(space: Space, key: Array, uniform: Float[Array, "n free"]) -> Float[Array, "n d"]:
    """A Latin hypercube over the free parameters, as points of the unit cube."""
    blocks = []
    for j, column in zip(space.free, uniform.T, strict=True):
        parameter = space.parameters[j]
        if isinstance(parameter, Choice):  # its values are equally frequent
            order = jax.random.permutation(jax.random.fold_in(key, j), parameter.size)
            chosen = order[jnp.argsort(jnp.argsort(column)) * parameter.size // len(column)]
            blocks.append(jnp.asarray(parameter.encode(np.arange(float(parameter.size))))[chosen])
        elif parameter.step is None or (space.names is None and space.point_set is not None):
            blocks.append(column[:, None])
        else:
            blocks.append(_on_steps(parameter, column)[:, None])
    return jnp.hstack(blocks)


def _on_steps(parameter: Real, uniform: Array) -> Array:
    """Each step gets an equal share, unless the scale is logarithmic."""
    low, high = float(parameter.low), float(parameter.high)
    if parameter.log:
        return jnp.log(_number(parameter, uniform, False) / low) / math.log(high / low)
    steps = jnp.minimum(jnp.floor(uniform * parameter.size), parameter.size - 1)
    return jnp.minimum(steps * (parameter.step or 0.0) / (high - low), 1.0)


def require_few_branches(space: Space) -> None:
    if (count := math.prod(space.parameters[j].size for j in _branching(space))) > MAX_BRANCHES:
        names = ", ".join(repr(space.labels[j]) for j in _branching(space))
        raise ValueError(
            f"The choices {names} have {count:,} combinations, and a Problem takes {MAX_BRANCHES}, "
            "since it compiles its function for each. Number the values, as in "
            "barbf.Choice(range(12)), and look them up in an array."
        )


def call_at(space: Space, function: Callable[[PyTree], Array], codes: Array) -> Array:
    """Call a function with a vector, or with a dict of the parameters' own values."""
    if space.names is None:
        return function(codes)
    names, branching = space.names, _branching(space)

    def branch(positions: tuple[int, ...]) -> Callable[[], Array]:
        known = dict(zip(branching, positions, strict=True))
        values = [
            p.value(known[j]) if j in known else _traced(p, codes[j])
            for j, p in enumerate(space.parameters)
        ]
        return lambda: function(dict(zip(names, values, strict=True)))

    sizes, number = [int(space.parameters[j].size) for j in branching], jnp.zeros((), int)
    for j, size in zip(branching, sizes, strict=True):
        number = number * size + codes[j].astype(int)
    return jax.lax.switch(number, list(map(branch, product(*map(range, sizes)))))


def _branching(space: Space) -> list[int]:
    """The positions of the choices whose values no array can hold."""
    return [
        j
        for j, p in enumerate(space.parameters)
        if isinstance(p, Choice) and not all(isinstance(v, int | float) for v in p.values)
    ]


def _traced(parameter: Parameter, code: Array) -> Array:
    if isinstance(parameter, Choice):
        return jnp.asarray(np.array(parameter.values))[code.astype(int)]
    return code.astype(int) if isinstance(parameter, Integer) else code
