"""What every search method provides: an immutable configuration with a pure step."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from barbf_jax.candidates.sets import Candidates, Proposal
from barbf_jax.core.data import Data
from barbf_jax.core.prediction import Prediction

State = Any
"""A pytree of arrays that a method carries from one step to the next."""


@dataclass(frozen=True)
class Method(ABC):
    """A search method. It maximizes on the unit cube, and is hashable, so `jit` can key on it."""

    name: ClassVar[str]
    max_rows: ClassVar[int] = 2048
    """The most evaluations that the method takes."""
    padding_step: ClassVar[int] = 32
    """The data is padded to a multiple of this many rows. Each padded size compiles once."""

    def initial_size(self, dim: int) -> int:
        """The default size of the initial design."""
        return min(8 * dim, max(16, 2 * dim + 2))

    def check(self, dim: int) -> None:  # noqa: B027
        """Refuse settings that cannot work on this many inputs. It runs before any evaluation."""

    def init(self, key: Array, data: Data) -> State:
        """The state before the first guided step."""
        return ()

    @abstractmethod
    def propose(
        self, key: Array, state: State, data: Data, candidates: Candidates
    ) -> tuple[Proposal, State]:
        """Choose the next point. At least one candidate must be allowed."""

    def resize(self, state: State, data: Data) -> State:
        """Pad a state with zeros to the capacity of `data`."""
        target = jax.eval_shape(self.init, jax.random.key(0), data)

        def pad(leaf: Array, like: jax.ShapeDtypeStruct) -> Array:
            widths = [(0, new - old) for old, new in zip(leaf.shape, like.shape, strict=True)]
            return jnp.pad(leaf, widths) if leaf.shape != like.shape else leaf

        return jax.tree.map(pad, state, target)


@dataclass(frozen=True)
class Surrogate(Method):
    """A method with a probabilistic model of the objective, which can be used alone."""

    @abstractmethod
    def fit(self, key: Array, data: Data) -> Any:
        """The posterior given the measured rows, as a pytree."""

    @abstractmethod
    def predict(self, posterior: Any, points: Float[Array, "m d"]) -> Prediction:
        """Predict at `points`, in the units of the data's `y`."""

    @abstractmethod
    def leave_one_out(self, posterior: Any) -> Prediction:
        """Predict each row of the data from the others. Padding rows hold no meaning."""


@dataclass(frozen=True)
class Sampled(Surrogate):
    """A surrogate fitted by MCMC. Its posterior has `draws` by site, and `acceptance` rates."""

    @abstractmethod
    def simulate(self, key: Array, posterior: Any, points: Array, prior: bool) -> Array:
        """Draws (draws, m) of what `predict` describes, from the posterior or from the prior."""
