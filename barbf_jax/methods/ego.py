"""Efficient global optimization: kriging by maximum likelihood, and closed-form EI."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from barbf_jax.acquisition.acquisition import Acquisition
from barbf_jax.acquisition.improvement import LogExpectedImprovement
from barbf_jax.core.checks import require_count
from barbf_jax.methods.method import Composed
from barbf_jax.surrogates.kriging import OrdinaryKriging


@dataclass(frozen=True, kw_only=True)
class EGO(Composed):
    """`"ego"`: Jones, Schonlau and Welch's method, with a constant mean and a length per input.

    Attributes:
        correlation: The process's correlation function.
        starts: Starts of the likelihood's maximization, beside the last step's optimum.
        iterations: Steps of projected Adam from each start.
    """

    name: ClassVar[str] = "ego"
    acquisition: ClassVar[Acquisition] = LogExpectedImprovement()

    correlation: Literal["gaussian", "matern"] = "gaussian"
    starts: int = 2
    iterations: int = 40

    def __post_init__(self) -> None:
        if self.correlation not in ("gaussian", "matern"):
            raise ValueError(
                f"correlation must be 'gaussian' or 'matern', not {self.correlation!r}."
            )
        require_count("starts", self.starts)
        require_count("iterations", self.iterations)

    @property
    def surrogate(self) -> OrdinaryKriging:
        return OrdinaryKriging(self.correlation, self.starts, self.iterations)
