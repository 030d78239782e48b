"""Score many candidates in float32, and the best of them again in float64."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from barbf_jax.core.belief import Belief
from barbf_jax.core.points import Finite, Pool

FINALISTS = 128
FEWEST = 4096
"""With fewer candidates, a second program costs more to compile than it saves."""
PASSED_OVER = -1e300


class _Rescored(NamedTuple):
    scores: Float[Array, " m"]
    done: Array
    error: Array
    """The most by which a rough score has been off."""


def screened(
    score: Callable[[Belief, Finite], Array], belief: Belief, candidates: Finite
) -> Float[Array, " m"]:
    """Scores of which the highest are exact. Those of hopeless candidates may be `PASSED_OVER`.

    Near a trial, a variance is a small difference of large terms, which float32 can lose. So
    finalists are rescored, best first, until the leader is ahead of all the remaining candidates
    by more than twice the largest error seen. At worst that is all of them.
    """
    total = len(candidates.allowed)
    if total < FEWEST or (single := belief.in_float32) is None:
        return score(belief, candidates)
    rough = jnp.nan_to_num(score(single, candidates), nan=jnp.inf, posinf=jnp.inf)
    rough = jnp.where(candidates.allowed, rough, -jnp.inf)
    order = jnp.argsort(-rough.astype(jnp.float32))

    def unsettled(now: _Rescored) -> Array:
        rival = rough[order[now.done]]
        safe = (jnp.max(now.scores) > rival + 2 * now.error) | (rival == -jnp.inf)
        return (now.done < total) & ~safe

    def rescore(now: _Rescored) -> _Rescored:
        rows = jax.lax.dynamic_slice_in_dim(order, now.done, FINALISTS)
        allowed = candidates.allowed[rows]
        exact = jnp.nan_to_num(score(belief, Pool(candidates.take(rows), allowed)), nan=PASSED_OVER)
        error = jnp.max(jnp.where(allowed, jnp.abs(exact - rough[rows]), 0.0))
        scores = now.scores.at[rows].set(jnp.where(allowed, exact, PASSED_OVER))
        return _Rescored(scores, now.done + FINALISTS, jnp.maximum(now.error, error))

    start = _Rescored(jnp.full(total, PASSED_OVER), jnp.zeros((), int), jnp.zeros(()))
    return jax.lax.while_loop(unsettled, rescore, start).scores
