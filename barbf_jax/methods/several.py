"""Any method's extension to several outcomes: its surrogate for each, and its own search."""

from collections.abc import Callable
from dataclasses import dataclass

from jaxtyping import Array

from barbf_jax.acquisition.acquisition import Acquisition
from barbf_jax.candidates.regions import Region
from barbf_jax.candidates.search import CandidateSearch
from barbf_jax.core.data import Data
from barbf_jax.core.outcomes import Roles
from barbf_jax.core.points import Proposal
from barbf_jax.methods.method import Composed, Keys, Method, State
from barbf_jax.surrogates.independent import Independent


@dataclass(frozen=True)
class SeveralOutcomes(Composed):
    """The `base` method with its acquisition's `counterpart`. It takes `OutcomeData`."""

    base: Composed
    counterpart: Acquisition
    roles: Roles

    @property
    def padding_step(self) -> int:  # type: ignore[override]
        return self.base.padding_step

    @property
    def surrogate(self) -> Independent:
        return Independent(self.base.surrogate.broad, self.roles)

    @property
    def acquisition(self) -> Acquisition:
        return self.counterpart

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


def extended(method: Method, roles: Roles) -> Method | None:
    """The method for these outcomes, if there is one. One that ignores values serves as it is."""
    if not method.guided:
        return method
    base = method.composed
    if base is None or (counterpart := base.acquisition.for_outcomes) is None:
        return None
    return SeveralOutcomes(base, counterpart, roles)


def for_outcomes(method: Method, roles: Roles) -> Method:
    """The `extended` method, or else a refusal."""
    if (found := extended(method, roles)) is not None:
        return found
    raise ValueError(
        f"{type(method).__name__} takes only one objective, with no limit, target or possible "
        "range, unless it scores by expected improvement alone. Use 'barbf-plus', 'barbf' or "
        "'m-barbf' without band_weight, 'ego' or 'random'."
    )
