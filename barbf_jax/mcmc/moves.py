"""The three moves of the `"barbf-plus"` sampler. Each takes its random numbers as arguments."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from barbf_jax.mcmc.evidence import Conditioned, Evidence, Position, unpack
from barbf_jax.model.covariance import column_products

LEAPFROGS = 4
LARGEST_KICK = 3.0
JUMP_SD = 2.5
LEADERS = 8


def hamiltonian(
    evidence: Evidence,
    position: Position,
    gamma: Array,
    stride: Position,
    momentum: Position,
    uniform: Array,
) -> tuple[Conditioned, Array, Position]:
    """One trajectory: the draw it leaves, its acceptance probability, and the starting gradient.

    Kicks are clipped, so a chain that a new value has left on a steep slope can still move.
    Leapfrog stays reversible and keeps volume under any force that depends on position alone.
    """

    def leap(number: Array, carry: tuple) -> tuple:
        at, moving, kept, start, _ = carry
        first, last = number == 0, number == LEAPFROGS
        value, gradient, draw = evidence.solve(at, gamma)
        gradient = jnp.nan_to_num(gradient)
        kick = jnp.clip(stride * gradient, -LARGEST_KICK, LARGEST_KICK)
        moving += jnp.where(first | last, 0.5, 1.0) * kick
        start = _select(first, (value - momentum @ momentum / 2, gradient), start)
        log_ratio = value - moving @ moving / 2 - start[0]
        chance = jnp.nan_to_num(jnp.exp(jnp.minimum(log_ratio, 0.0)))
        kept = _select(first | (last & (uniform < chance)), draw, kept)
        return at + stride * moving, moving, kept, start, chance

    zero = jnp.zeros(())
    carry = position, momentum, Conditioned.blank(position, len(gamma)), (zero, position), zero
    _, _, kept, (_, gradient), chance = jax.lax.fori_loop(0, LEAPFROGS + 1, leap, carry)
    return kept, chance, gradient


def _select(condition: Array, chosen: Any, other: Any) -> Any:
    return jax.tree.map(partial(jax.lax.select, condition), chosen, other)


def jump_inputs(
    evidence: Evidence,
    position: Position,
    gamma: Array,
    normals: Float[Array, " jumps"],
    uniforms: Float[Array, "jumps 3"],
) -> Position:
    """Switch inputs on and off, which gradients cannot: an idle input's gradient vanishes.

    Jumps alternate between a long step in one input's relevance, and exchanging it with one of the
    most relevant. That partner is chosen by rank, so the exchange is its own reverse.
    """
    dim = evidence.data.x.shape[1]

    def jump(carry: tuple[Array, Array], noise: tuple[Array, ...]) -> tuple[tuple, None]:
        (at, value), (number, normal, uniform) = carry, noise
        j = (uniform[0] * dim).astype(int)
        leaders = jax.lax.top_k(at[:dim], min(dim, LEADERS))[1]
        k = leaders[(uniform[1] ** 2 * len(leaders)).astype(int)]
        exchanged = at.at[j].set(at[k]).at[k].set(at[j])
        new = jnp.where(number % 2 == 0, at.at[j].add(JUMP_SD * normal), exchanged)
        new = jnp.where(number == 0, at, new)  # the first pass only finds the starting density
        new_value = evidence.value(new, gamma)
        accepted = jnp.log(uniform[2]) < new_value - value
        return (jnp.where(accepted, new, at), jnp.where(accepted, new_value, value)), None

    noise = jnp.arange(len(normals)), normals, uniforms
    return jax.lax.scan(jump, (position, jnp.array(-jnp.inf)), noise)[0][0]


def sweep_indicators(
    evidence: Evidence, draw: Conditioned, gamma: Bool[Array, " n"], uniforms: Float[Array, " n"]
) -> tuple[Bool[Array, " n"], Array]:
    """Draw each γ_i from its conditional, and return γ with wᵀK⁻¹w.

    A flip adds a multiple of d_i d_iᵀ to K, so DᵀK⁻¹D and DᵀK⁻¹w follow by rank-one updates.
    """
    prior = evidence.prior
    white, bumps = draw.white, draw.whitener @ draw.bumps * evidence.data.mask[:, None]
    gain = jnp.exp(2 * unpack(draw.position).bump_size) * (1 - prior.slab_ratio**-2)
    log_odds = jnp.log(prior.inclusion / (1 - prior.inclusion))
    uniforms = jnp.where(evidence.data.mask, uniforms, 1.0)

    def visit(i: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        gamma, gram, projection, quadratic = carry
        sign, row = jnp.where(gamma[i], -1.0, 1.0), gram[i]
        determinant = 1 + sign * gain * row[i]
        weight = sign * gain / determinant
        flipped = quadratic - weight * projection[i] ** 2
        log_ratio = evidence.fit(flipped) - evidence.fit(quadratic) - jnp.log(determinant) / 2

        def flip() -> tuple[Array, ...]:
            moved = projection - weight * projection[i] * row
            return gamma.at[i].set(~gamma[i]), gram - jnp.outer(weight * row, row), moved, flipped

        flips = uniforms[i] < jax.nn.sigmoid(log_ratio + sign * log_odds)
        return jax.lax.cond(flips, flip, lambda: carry)

    start = gamma, column_products(bumps), white @ bumps, white @ white
    gamma, _, _, quadratic = jax.lax.fori_loop(0, len(gamma), visit, start)
    return gamma, quadratic
