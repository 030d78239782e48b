"""M-BaRBF (section 6.1): when the search stalls, evaluate the most isolated candidates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from barbf_jax.candidates.regions import Region
from barbf_jax.core.checks import require_count
from barbf_jax.core.data import Data
from barbf_jax.core.points import Proposal, choose, isolation
from barbf_jax.methods.barbf import BaRBF
from barbf_jax.methods.method import State


@dataclass(frozen=True, kw_only=True)
class MBaRBF(BaRBF):
    """`"m-barbf"`: BaRBF, with all its settings, and the maximin-distance escape.

    Attributes:
        patience: M_I. An escape starts once more steps than this have brought no improvement.
        escape_steps: M_T, the most steps that an escape takes. An improvement ends it at once.
    """

    name: ClassVar[str] = "m-barbf"

    patience: int = 3
    escape_steps: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("patience", self.patience, 0)
        require_count("escape_steps", self.escape_steps)

    def steer(
        self,
        key: Array,
        state: State,
        data: Data,
        region: Region,
        usual: Callable[[], tuple[Proposal, State]],
    ) -> tuple[Proposal, State]:
        last_progress = jnp.maximum(jnp.argmax(data.ranked) + 1, state.initial_rows)
        stalled = jnp.sum(data.taken & (jnp.arange(len(data.y)) >= last_progress))

        def escape() -> tuple[Proposal, State]:
            points = region.candidates(key, data)
            return choose(isolation(points, data), points), state

        cycle = self.patience + 1 + self.escape_steps
        return jax.lax.cond(stalled % cycle > self.patience, escape, usual)
