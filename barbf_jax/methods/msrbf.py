"""Regis and Shoemaker's global metric stochastic RBF method, as section 3.3 describes it."""

from dataclasses import dataclass
from typing import ClassVar

from jaxtyping import Array

from barbf_jax.acquisition.distance import ValueAndDistance
from barbf_jax.core.checks import require_number
from barbf_jax.methods.method import Composed, Keys
from barbf_jax.surrogates.interpolant import GaussianInterpolant


@dataclass(frozen=True, kw_only=True)
class GMSRBF(Composed):
    """`"g-msrbf"`: trade a Gaussian RBF interpolant's value against distance from earlier points.

    The interpolant's scale is chosen again at each step, by leave-one-out error. The paper
    chooses it once, on the initial design.

    Attributes:
        weights: The cycle of weights on distance; the rest goes to the predicted value.
        cap_at_median: Raise values below the median to it before interpolating, so that deep
            valleys do not flatten the differences between peaks. The paper does not mention it.
    """

    name: ClassVar[str] = "g-msrbf"
    revision: ClassVar[int] = 2

    weights: tuple[float, ...] = (1.0, 0.8, 0.6, 0.4, 0.2)
    cap_at_median: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "weights", tuple(self.weights))
        if not self.weights:
            raise ValueError("weights must hold at least one number from 0 to 1.")
        for weight in self.weights:
            require_number("Each weight", weight, 0.0, 1.0, closed=True)

    @property
    def surrogate(self) -> GaussianInterpolant:
        return GaussianInterpolant(self.cap_at_median)

    @property
    def acquisition(self) -> ValueAndDistance:
        return ValueAndDistance(self.weights)

    def keys(self, key: Array) -> Keys:
        return Keys(surrogate=key, search=key)  # the interpolant draws nothing
