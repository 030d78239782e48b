"""What a sampler provides, so that one NumPyro adapter and one correctness check serve all."""

from typing import Protocol

from jaxtyping import Array, PyTree

from barbf_jax.core.data import Data, Values


class Kernel(Protocol):
    """A Markov kernel for the posterior of its own NumPyro model. All four parts are pure."""

    def model(self, data: Data) -> None:
        """The NumPyro model, which observes `data.y` at a site named "y"."""

    def init(self, key: Array, data: Data, values: Values | None = None) -> PyTree:
        """A state at the given values, or at the kernel's own starting point."""

    def step(self, key: Array, state: PyTree, data: Data) -> tuple[PyTree, Values]:
        """One transition: the new state, and the share of accepted moves by site."""

    def values(self, state: PyTree) -> Values:
        """The latent sites of a state."""
