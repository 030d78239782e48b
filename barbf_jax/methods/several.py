"""Any method's extension to several outcomes: its surrogate for each, and its own search."""

from dataclasses import dataclass

from barbf_jax.acquisition.acquisition import Acquisition
from barbf_jax.core.outcomes import Roles
from barbf_jax.methods.method import Method, Scaling
from barbf_jax.methods.variant import Variant
from barbf_jax.surrogates.independent import Independent


@dataclass(frozen=True)
class SeveralOutcomes(Variant):
    """The `base` method with its acquisition's `counterpart`. It takes `OutcomeData`."""

    counterpart: Acquisition
    roles: Roles

    @property
    def padding_step(self) -> int:  # type: ignore[override]
        return self.base.padding_step

    @property
    def scaling(self) -> Scaling | None:  # type: ignore[override]
        return self.base.scaling and self.base.scaling._replace(trend=False)

    @property
    def compiles_ahead(self) -> bool:  # type: ignore[override]
        return self.base.compiles_ahead

    @property
    def surrogate(self) -> Independent:
        return Independent(self.base.surrogate.broad, self.roles)

    @property
    def acquisition(self) -> Acquisition:
        return self.counterpart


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
