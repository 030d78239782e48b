"""A method that differs from another in a few parts."""

from collections.abc import Callable
from dataclasses import dataclass

from jaxtyping import Array

from barbf_jax.acquisition.acquisition import Acquisition
from barbf_jax.candidates.regions import Region
from barbf_jax.candidates.search import CandidateSearch
from barbf_jax.core.data import Data
from barbf_jax.core.points import Proposal
from barbf_jax.methods.method import Composed, Keys, State
from barbf_jax.surrogates.surrogate import Surrogate


@dataclass(frozen=True)
class Variant(Composed):
    """Takes from `base` every part that a subclass does not replace."""

    base: Composed

    @property
    def surrogate(self) -> Surrogate:
        return self.base.surrogate

    @property
    def acquisition(self) -> Acquisition:
        return self.base.acquisition

    @property
    def search(self) -> CandidateSearch:
        return self.base.search

    def keys(self, key: Array) -> Keys:
        return self.base.keys(key)

    def steer(
        self,
        key: Array,
        state: State,
        data: Data,
        region: Region,
        usual: Callable[[], tuple[Proposal, State]],
    ) -> tuple[Proposal, State]:
        return self.base.steer(key, state, data, region, usual)
