"""Radial basis functions: elementwise maps from (squared distance, scale) to a value."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array

from barbf_jax.core.checks import require_number

Basis = Callable[[Array, Array], Array]


def gaussian(squared: Array, scale: Array) -> Array:
    """exp(−s² r²)"""
    return jnp.exp(-(scale**2) * squared)


@dataclass(frozen=True)
class Multiquadric:
    """(r² + s²)^power. The paper's multiquadrics have 0 < power < 1, its inverse ones power < 0."""

    power: float = 0.5

    def __post_init__(self) -> None:
        require_number("power", self.power, -1e3, 1.0)
        if self.power == 0:
            raise ValueError("power must not be 0, which makes the basis constant.")

    def __call__(self, squared: Array, scale: Array) -> Array:
        return (squared + scale**2) ** self.power


def thin_plate(squared: Array, scale: Array) -> Array:
    """r² ln r, which is 0 at r = 0 and has no scale."""
    return 0.5 * squared * jnp.log(jnp.where(squared > 0, squared, 1.0)) + 0.0 * scale


BASES: dict[str, Basis] = {
    "gaussian": gaussian,
    "multiquadric": Multiquadric(0.5),
    "inverse-multiquadric": Multiquadric(-0.5),
    "thin-plate": thin_plate,
}


def resolve_basis(basis: str | Basis) -> Basis:
    """A named basis, or the user's own function."""
    if callable(basis):
        return basis
    if not isinstance(basis, str) or basis not in BASES:
        raise ValueError(
            f"Unknown basis {basis!r}. Use one of {', '.join(map(repr, BASES))}, "
            "or a JAX function of (squared_distance, scale)."
        )
    return BASES[basis]


def check_basis(basis: str | Basis) -> None:
    """Refuse a function that JAX cannot trace, or that is not elementwise or finite."""
    function = resolve_basis(basis)
    if isinstance(basis, str):
        return
    advice = "A basis is an elementwise jax.numpy function of (squared_distance, scale)"
    squared = jnp.array([[0.0, 0.5, 1.0], [0.1, 0.0, 2.0]])
    try:
        values = jax.jit(lambda r, s: function(r, s))(squared, jnp.ones((2, 1)))
    except Exception as error:
        raise ValueError(f"{advice}, but this one raised {error!r}.") from error
    if jnp.shape(values) != squared.shape:
        raise ValueError(f"{advice}, but this one turned shape (2, 3) into {jnp.shape(values)}.")
    if not jnp.all(jnp.isfinite(values)):
        raise ValueError(f"{advice}, finite also at distance 0, but this one returned {values}.")
