"""An acquisition of one's own, written as a formula in one draw's prediction."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from barbf_jax.acquisition.acquisition import Acquisition
from barbf_jax.core.belief import Belief
from barbf_jax.core.points import Finite, map_chunks, near_pending

Gain = Callable[[Array, Array, Array], Array]
CROWDED = -1e299


@dataclass(frozen=True)
class Formula(Acquisition):
    """The posterior mean of `gain(mean, std, best)`.

    Points within `pending_gap` times √d of a pending trial score below all others.
    """

    gain: Gain
    pending_gap: float = 0.0

    def __post_init__(self) -> None:
        advice = "acquisition must be an elementwise jax.numpy function of (mean, std, best)"
        both, one = (jax.ShapeDtypeStruct((2, size), jnp.float32) for size in (3, 1))
        try:
            shape = jnp.shape(jax.eval_shape(lambda *law: self.gain(*law), both, both, one))
        except Exception as error:
            raise ValueError(f"{advice}, but this one raised {error!r}.") from error
        if shape != both.shape:
            raise ValueError(f"{advice}, but this one turned shape (2, 3) into {shape}.")

    def score(self, belief: Belief, candidates: Finite, step: Array) -> Float[Array, " m"]:
        data = belief.data
        scores = belief.average(lambda f: jnp.asarray(self.gain(*f), float), candidates)
        crowded = map_chunks(
            lambda points: near_pending(points, data, self.pending_gap), candidates, len(data.y)
        )
        return jnp.where(crowded, CROWDED, scores)
