"""Families of functions to minimize on [−1, 1]^d, each member with its own optimum of 0."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from barbf_jax.study.inputs import Numbers

MOST_INPUTS = 100
REACH = 0.6
"""Each coordinate of the optimum is uniform within this distance of the centre."""


def ellipsoid(z: Numbers) -> Numbers:
    """Smooth, with curvatures from 1 to 100."""
    return (z**2 * np.geomspace(1, 100, z.shape[-1])).sum(axis=-1)


def rosenbrock(z: Numbers) -> Numbers:
    """A narrow, curved valley."""
    x, following = 2 * z[..., :-1] + 1, 2 * z[..., 1:] + 1
    return (100 * (following - x**2) ** 2 + (x - 1) ** 2).sum(axis=-1)


def ackley(z: Numbers) -> Numbers:
    """A funnel with ripples."""
    xp, x = z.__array_namespace__(), 5 * z
    funnel, ripples = xp.sqrt((x**2).mean(axis=-1)), xp.cos(2 * math.pi * x).mean(axis=-1)
    return -20 * xp.expm1(-0.2 * funnel) - math.e * xp.expm1(ripples - 1)


def rastrigin(z: Numbers) -> Numbers:
    """A bowl with about ten local minima along each axis."""
    xp, x = z.__array_namespace__(), 5.12 * z
    return (x**2 + 10 - 10 * xp.cos(2 * math.pi * x)).sum(axis=-1)


SHAPES: dict[str, Callable] = {f.__name__: f for f in (ellipsoid, rosenbrock, ackley, rastrigin)}
NAMES = (
    "KIND-FUNCTION-INPUTS, such as 'noisy-ackley-4', where KIND is shifted, rotated or noisy, and "
    f"FUNCTION is {', '.join(SHAPES)}"
)


class Member(NamedTuple):
    """Where one replication's optimum lies, and how its axes are turned."""

    shift: Float[Array, " d"]
    rotation: Float[Array, "d d"]


@dataclass(frozen=True)
class Family:
    """Each `kind` adds to the one before: shifted, rotated, noisy."""

    kind: str
    shape: str
    dim: int

    @staticmethod
    def named(name: str) -> "Family | None":
        found = re.fullmatch(rf"(shifted|rotated|noisy)-({'|'.join(SHAPES)})-(\d{{1,9}})", name)
        if found is None:
            return None
        if not 2 <= int(found[3]) <= MOST_INPUTS:
            raise ValueError(f"A family has from 2 to {MOST_INPUTS} inputs, not {found[3]}.")
        return Family(found[1], found[2], int(found[3]))

    @property
    def budget(self) -> int:
        return 20 + 10 * self.dim if self.dim <= 18 else 164 + 2 * self.dim

    @property
    def noise(self) -> float:
        """A tenth of the interquartile range of the centred function, to one digit."""
        if self.kind != "noisy":
            return 0.0
        points = np.random.RandomState(0).uniform(-1, 1, (4096, self.dim))
        return float(f"{np.ptp(np.quantile(SHAPES[self.shape](points), [0.25, 0.75])) / 10:.1g}")

    def draw(self, key: Array) -> Member:
        shift_key, rotation_key = jax.random.split(key)
        shift = jax.random.uniform(shift_key, (self.dim,), minval=-REACH, maxval=REACH)
        if self.kind == "shifted":
            return Member(shift, jnp.eye(self.dim))
        return Member(shift, jax.random.orthogonal(rotation_key, self.dim))

    def __call__(self, x: Float[Array, " d"], member: Member) -> Array:
        return SHAPES[self.shape](member.rotation @ (x - member.shift))
