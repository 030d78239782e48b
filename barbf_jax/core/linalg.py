"""The linear algebra of a Gaussian vector with padding."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float


@jax.custom_jvp
def gram(rows: Float[Array, "n k"]) -> Float[Array, "n n"]:
    """A Aᵀ, whose derivative takes one matrix product and not two."""
    return rows @ rows.T


@gram.defjvp
def _gram_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    half = tangents[0] @ primals[0].T
    return gram(*primals), half + half.T


def written_out(array: Array) -> Array:
    """The same array, computed once and in memory of its own.

    XLA would repeat a chain of cheap operations in each use, and compile it each time. It would
    also write a result over its input, and on a CPU such a loop is not vectorized.
    """
    return jax.lax.optimization_barrier(array[None])[0]


def column_products(matrix: Float[Array, "k n"]) -> Float[Array, "n n"]:
    """AᵀA. XLA's fast CPU product takes no transposed left side, so Aᵀ is written out first."""
    return gram(jax.lax.optimization_barrier(matrix.T))


def pad_identity(matrix: Float[Array, "n n"], mask: Bool[Array, " n"]) -> Float[Array, "n n"]:
    """Make padding rows independent standard normals, which changes nothing for the others."""
    return jnp.where(mask[:, None] & mask, matrix, jnp.eye(len(mask), dtype=matrix.dtype))


def cholesky(symmetric: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The lower factor. LAPACK is column-major, so it reads the transpose without reordering."""
    return jax.lax.linalg.cholesky(symmetric.T, symmetrize_input=False)


def solve_lower(factor: Float[Array, "n n"], right: Array, transpose: bool = False) -> Array:
    """L⁻¹ b, or L⁻ᵀ b, for a vector or a matrix."""
    columns = right.reshape(len(right), -1)
    return jax.lax.linalg.triangular_solve(
        factor, columns, left_side=True, lower=True, transpose_a=transpose
    ).reshape(right.shape)
