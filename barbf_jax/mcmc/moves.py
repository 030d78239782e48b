"""The moves of the `"barbf-plus"` sampler. Each takes its random numbers as arguments."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from barbf_jax.core.linalg import column_products
from barbf_jax.core.points import Tree
from barbf_jax.mcmc.evidence import Conditioned, Evidence, Indicators
from barbf_jax.model.sites import Position

LEAPFROGS = 4
LARGEST_KICK = 3.0
JUMP_SD = 2.5
LEADERS = 8


class Trajectory(NamedTuple):
    """The draw that a Hamiltonian move leaves, its acceptance probability, and how it began."""

    draw: Conditioned
    chance: Array
    first_gradient: Position
    first_log_density: Array
    """Of the position and the momentum together."""


class _Leap(NamedTuple):
    position: Position
    momentum: Position
    trajectory: Trajectory


def hamiltonian(
    evidence: Evidence,
    position: Position,
    gamma: Indicators,
    step_size: Position,
    momentum: Position,
    uniform: Array,
) -> Trajectory:
    """A Hamiltonian move in all continuous sites.

    Kicks are clipped, so a chain that a new value has left on a steep slope can still move.
    Leapfrog stays reversible and keeps volume under any force that depends on position alone.
    """

    def leap(number: Array, now: _Leap) -> _Leap:
        first, last, so_far = number == 0, number == LEAPFROGS, now.trajectory
        value, gradient, draw = evidence.solve(now.position, gamma)
        gradient = jnp.nan_to_num(gradient)
        kick = jnp.clip(step_size * gradient, -LARGEST_KICK, LARGEST_KICK)
        moving = now.momentum + jnp.where(first | last, 0.5, 1.0) * kick
        start = jnp.where(first, value - momentum @ momentum / 2, so_far.first_log_density)
        chance = jnp.nan_to_num(jnp.exp(jnp.minimum(value - moving @ moving / 2 - start, 0.0)))
        draw = _select(first | (last & (uniform < chance)), draw, so_far.draw)
        so_far = Trajectory(draw, chance, jnp.where(first, gradient, so_far.first_gradient), start)
        return _Leap(now.position + step_size * moving, moving, so_far)

    blank = Trajectory(Conditioned.blank(position, gamma), jnp.zeros(()), position, jnp.zeros(()))
    return jax.lax.fori_loop(0, LEAPFROGS + 1, leap, _Leap(position, momentum, blank)).trajectory


def _select(condition: Array, chosen: Tree, other: Tree) -> Tree:
    return jax.tree.map(partial(jax.lax.select, condition), chosen, other)


class _Visited(NamedTuple):
    position: Position
    log_density: Array


def jump_inputs(
    evidence: Evidence,
    position: Position,
    gamma: Indicators,
    normals: Float[Array, " jumps"],
    uniforms: Float[Array, "jumps 3"],
    count: Array,
) -> Position:
    """Switch inputs on and off, which gradients cannot: an idle input's gradient vanishes.

    Jumps alternate between a long step in one input's relevance, and exchanging it with one of the
    most relevant. That partner is chosen by rank, so the exchange is its own reverse.
    """
    inputs = evidence.layout.entries("relevance")

    def jump(number: Array, old: _Visited) -> _Visited:
        at, uniform = old.position, uniforms[number]
        j = inputs.start + (uniform[0] * len(inputs)).astype(int)
        leaders = jax.lax.top_k(at[inputs.start : inputs.stop], min(len(inputs), LEADERS))[1]
        k = inputs.start + leaders[(uniform[1] ** 2 * len(leaders)).astype(int)]
        exchanged = at.at[j].set(at[k]).at[k].set(at[j])
        moved = jnp.where(number % 2 == 0, at.at[j].add(JUMP_SD * normals[number]), exchanged)
        moved = jnp.where(number == 0, at, moved)  # the first pass only finds the starting density
        new = _Visited(moved, evidence.value(moved, gamma))
        return _select(jnp.log(uniform[2]) < new.log_density - old.log_density, new, old)

    start = _Visited(position, jnp.array(-jnp.inf, float))
    return jax.lax.fori_loop(0, count, jump, start).position


class Swept(NamedTuple):
    """The indicators, with wᵀK⁻¹w under them."""

    gamma: Indicators
    quadratic: Array


class _Sweep(NamedTuple):
    result: Swept
    inverse: Float[Array, "n n"]
    """K⁻¹"""
    solved: Float[Array, " n"]
    """K⁻¹w"""
    next_row: Array


def sweep_indicators(evidence: Evidence, draw: Conditioned, uniforms: Float[Array, " n"]) -> Swept:
    """Draw each γ_i from its conditional, in the order of the rows.

    Few flip, so all rows are tested at once, and the sweep goes on after the first that does. A
    flip changes one diagonal entry of K, so K⁻¹ and K⁻¹w follow by rank-one updates.
    """
    data, term = evidence.data, evidence.model.sparse
    unchanged = Swept(draw.gamma, draw.white @ draw.white)
    if term is None:
        return unchanged
    slab = term.slab_variance(evidence.values(draw.position, draw.gamma))
    log_odds = jnp.log(term.inclusion) - jnp.log1p(-term.inclusion)
    thresholds = jnp.where(data.mask, jax.scipy.special.logit(uniforms), jnp.inf)
    rows, fit = jnp.arange(len(uniforms)), partial(evidence.fit, draw.position)

    def flip_next(old: _Sweep) -> _Sweep:
        gamma, quadratic = old.result
        sign = jnp.where(gamma, -1.0, 1.0)
        determinant = 1 + sign * slab * jnp.diag(old.inverse)
        weights = sign * slab / determinant
        flipped = quadratic - weights * old.solved**2
        log_ratio = fit(flipped) - fit(quadratic) - jnp.log(determinant) / 2 + sign * log_odds
        i = jnp.min(jnp.where((rows >= old.next_row) & (thresholds < log_ratio), rows, len(rows)))
        # Past the last flip, i is no row, and the weight is 0.
        weight, row = jnp.sum(jnp.where(rows == i, weights, 0.0)), old.inverse[i]
        result = Swept(gamma ^ (rows == i), quadratic - weight * old.solved[i] ** 2)
        inverse = old.inverse - jnp.outer(weight * row, row)
        return _Sweep(result, inverse, old.solved - weight * old.solved[i] * row, i + 1)

    measured = draw.whitener * data.mask[:, None]
    start = _Sweep(unchanged, column_products(measured), draw.white @ measured, jnp.zeros((), int))
    return jax.lax.while_loop(lambda now: now.next_row < len(rows), flip_next, start).result
