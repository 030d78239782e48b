"""What a sampler provides, so that one NumPyro adapter and one correctness check serve all."""

from typing import Any, Protocol

from jaxtyping import Array

from barbf_jax.core.data import Data

Values = dict[str, Array]
"""Values of a model's latent sites, by name."""


class Kernel(Protocol):
    """A Markov kernel for the posterior of its own NumPyro model. All four parts are pure."""

    def model(self, data: Data) -> None:
        """The NumPyro model, which observes `data.y` at a site named "y"."""

    def init(self, key: Array, data: Data, values: Values | None = None) -> Any:
        """A state at the given values, or at the kernel's own starting point."""

    def step(self, key: Array, state: Any, data: Data) -> tuple[Any, Values]:
        """One transition: the new state, and the share of accepted moves by site."""

    def values(self, state: Any) -> Values:
        """The latent sites of a state."""
