"""Expected hypervolume improvement in measured units, times the chance of meeting the limits.

The improvement is the volume that a new point dominates within the boxes above the front. With
independent outcomes, its expectation in a box is the product over objectives of ∫ P(gain > z) dz
along the box's side. Each side is a run of intervals between knots, and a model's warp is taken as
linear within an interval, where the integral is then a difference of two expected improvements.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import erfc, logsumexp
from jaxtyping import Array, Float

from barbf_jax.acquisition.acquisition import Acquisition
from barbf_jax.acquisition.gaussian import TINY, log_expected_improvement, log_normal_mass
from barbf_jax.core.belief import Belief
from barbf_jax.core.fronts import Boxes
from barbf_jax.core.points import Finite, map_chunks, near_pending
from barbf_jax.surrogates.independent import JointBelief

MAX_DRAWS = 64
"""More draws than this are thinned. Every combination of the outcomes' draws counts."""
SURFACE_STD = 0.01
"""The blur of a draw that is a whole surface, in standard deviations of the values. Where no draw
improves, it ranks candidates by how near they come."""
FEW_KNOTS = 20
"""Most fronts are small, and are scored on this many knots instead of one for each row."""
FAR = 1e100


class Law(NamedTuple):
    """One outcome at some candidates, as a mixture of Gaussians in its model's units."""

    mean: Float[Array, "draws m"]
    std: Float[Array, "draws m"]
    log_weight: Float[Array, "draws 1"]


class Intervals(NamedTuple):
    """Expected gains in each interval between knots: `shares` times exp(`log_total`)."""

    log_total: Float[Array, " m"]
    shares: Float[Array, "m intervals"]


@dataclass(frozen=True)
class LogHypervolumeImprovement(Acquisition[JointBelief]):
    """With one objective, this is expected improvement on the best feasible trial.

    Until a trial is feasible, only the limits count. Points within `pending_gap` times √d of a
    pending trial score below all others.
    """

    pending_gap: float = 0.0

    def score(self, belief: JointBelief, candidates: Finite, step: Array) -> Float[Array, " m"]:
        data = belief.data

        def chunk(points: Array) -> Array:
            laws = _laws(belief, points)
            score = jnp.where(belief.front.exists, _log_improvement(belief, laws), 0.0)
            if belief.roles.limited:
                score += _log_feasibility(belief, laws)
            crowded = near_pending(points, data, self.pending_gap)
            return jnp.nan_to_num(score, nan=-1e300) - 1e6 * crowded

        return map_chunks(chunk, candidates, belief.width)


def _thinned(draws: Array) -> Array:
    return draws[..., :: -(-draws.shape[-2] // MAX_DRAWS), :]


def _laws(belief: JointBelief, points: Array) -> Law:
    """Every outcome's law, stacked."""
    mean, std, _ = belief.draws(points)
    real = _thinned(jnp.arange(mean.shape[1])[:, None] < belief.count[:, None, None])
    mean, std = _thinned(mean).astype(float), _thinned(std).astype(float)
    log_weight = jnp.log(real / jnp.sum(real, axis=1, keepdims=True))
    return Law(mean, jnp.where(std > 0, std, SURFACE_STD), log_weight)


def _log_feasibility(belief: JointBelief, laws: Law) -> Float[Array, " m"]:
    outcomes = belief.data.outcomes
    # The improvement is already 0 below a maximized objective's limit.
    implied = belief.front.exists & (jnp.arange(len(outcomes.least)) < belief.roles.maximized)
    limits = jnp.stack([jnp.where(implied, -jnp.inf, outcomes.least), outcomes.most], axis=1)
    finite = jnp.isfinite(limits)
    ends = _thinned(belief.each(lambda one, y: one.in_model_units(y), jnp.where(finite, limits, 0)))
    z = (ends[:, :, None] - laws.mean[..., None]) / laws.std[..., None]
    z = jnp.where(finite[:, None, None], z, jnp.array([-FAR, FAR]))
    return jnp.sum(logsumexp(log_normal_mass(z[..., 0], z[..., 1]) + laws.log_weight, 1), axis=0)


def _log_improvement(belief: JointBelief, laws: Law) -> Float[Array, " m"]:
    boxes = belief.front.boxes
    if boxes.knots.shape[1] <= FEW_KNOTS:
        return _log_volume(belief, laws, boxes)
    return jax.lax.cond(
        boxes.used <= FEW_KNOTS,
        lambda: _log_volume(belief, laws, boxes.trimmed(FEW_KNOTS)),
        lambda: _log_volume(belief, laws, boxes),
    )


def _log_volume(belief: JointBelief, laws: Law, boxes: Boxes) -> Float[Array, " m"]:
    roles, outcomes = belief.roles, belief.data.outcomes
    maximized, targets = slice(roles.maximized), slice(roles.maximized, roles.objectives)
    tops = jnp.minimum(outcomes.ceiling, outcomes.most)
    parts = [
        jax.vmap(integrate)(
            *jax.tree.map(
                lambda leaf, rows=rows: leaf[rows], (belief.stack, laws, boxes.knots, ends)
            )
        )
        for integrate, rows, ends in (
            (_rising, maximized, tops),
            (_nearing, targets, outcomes.target),
        )
        if rows.stop > (rows.start or 0)
    ]
    log_totals, shares = jax.tree.map(lambda *leaves: jnp.concat(leaves), *parts)
    interval = jnp.arange(boxes.knots.shape[1])[:, None]
    spans = (boxes.lower.T[:, None] <= interval) & (interval < boxes.upper.T[:, None])
    sides = jnp.matmul(shares, spans.astype(float), precision="highest")
    volume = jnp.sum(jnp.prod(sides, axis=0), axis=1)
    return jnp.sum(log_totals, axis=0) + jnp.log(jnp.maximum(volume, TINY))


def _rising(belief: Belief, law: Law, knots: Array, top: Array) -> Intervals:
    """A maximized outcome. Past the last knot the warp goes on straight, up to the `top`."""
    warped, rate = map(_thinned, jax.jvp(belief.in_model_units, (knots,), (jnp.ones_like(knots),)))
    # Once the top is reached, what remains is the chance of reaching it again.
    room = jnp.clip((top - knots[-1]) * rate[:, -1:], 1e-6, 1e6)
    slopes = jnp.hstack([_slopes(knots, warped), 1 / rate[:, -1:]])
    warped = jnp.hstack([warped, warped[:, -1:] + room])
    log_scale, bands = _bands(law.mean, law.std, warped[:, None])
    return _mixed(log_scale + law.log_weight, bands * slopes[:, None])


def _nearing(belief: Belief, law: Law, knots: Array, target: Array) -> Intervals:
    """An outcome with a target: P(|f − target| < d) is P(f > target − d) − P(f > target + d)."""
    count = len(knots)
    knots = jnp.minimum(knots, -1e-9 * jnp.abs(knots[0]) - 1e-12 * jnp.abs(target))
    values = target + jnp.concat([knots, jnp.zeros(1), -knots[::-1]])
    warped = _thinned(belief.in_model_units(values))
    slopes = _slopes(values, warped)[:, None]
    # Seen from above the target, the two chances would both be near 1, and cancel.
    above = law.mean > warped[:, count, None]
    warped = jnp.where(above[..., None], -warped[:, None, ::-1], warped[:, None])
    log_scale, bands = _bands(jnp.where(above, -law.mean, law.mean), law.std, warped)
    bands *= jnp.where(above[..., None], slopes[..., ::-1], slopes)
    return _mixed(log_scale + law.log_weight, bands[..., :count] - bands[..., : count - 1 : -1])


def _slopes(values: Array, warped: Array) -> Array:
    """Measured units per model unit, in each interval."""
    widths = jnp.diff(warped)
    return jnp.where(widths > 0, jnp.diff(values) / widths, 0.0)


def _bands(mean: Array, std: Array, knots: Array) -> tuple[Array, Array]:
    """∫ P(f > w) dw between neighbouring knots, as the log of a factor and what it multiplies."""
    lowest = knots[..., 0]
    # Far below the knots, the factor keeps the tail's size and a nearer point gives its shape.
    z = jnp.maximum((mean - lowest) / std, -20.0)[..., None]
    z = jnp.maximum(z - (knots - knots[..., :1]) / std[..., None], -37.0)
    excess = jnp.exp(-(z**2) / 2) / jnp.sqrt(2 * jnp.pi) + z * erfc(-z / jnp.sqrt(2)) / 2
    return log_expected_improvement(mean, std, lowest), -jnp.diff(excess) / excess[..., :1]


def _mixed(log_scale: Float[Array, "draws m"], bands: Array) -> Intervals:
    """The sum over draws."""
    largest = jnp.max(log_scale, axis=0)
    summed = jnp.sum(jnp.exp(log_scale - largest)[..., None] * jnp.maximum(bands, 0.0), axis=0)
    total = jnp.maximum(jnp.sum(summed, axis=1), TINY)
    return Intervals(largest + jnp.log(total), summed / total[:, None])
