"""A user's own NumPyro model of the surrogate, in the paper's search."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from numpyro.infer import NUTS
from numpyro.infer.mcmc import MCMCKernel

from barbf_jax.acquisition.acquisition import Acquisition
from barbf_jax.acquisition.improvement import SampledImprovement
from barbf_jax.core.checks import require_count
from barbf_jax.methods.method import Composed
from barbf_jax.surrogates.user_model import SurfaceModel, UserModel


def _nuts(model: SurfaceModel) -> MCMCKernel:
    return NUTS(model, max_tree_depth=7)


@dataclass(frozen=True)
class NumPyroModel(Composed):
    """Search by Sampled Expected Improvement, with draws from your own model.

    Attributes:
        model: A NumPyro model of one argument, a `Data` with x in the unit cube and y
            standardized. It observes `data.y` at a site named "y", masked by `data.mask`, and
            returns the surface: a function from points (m, d) to values (m,).
        kernel: From that model to a NumPyro `MCMCKernel`. By default NUTS, to a depth of 7.
        warmup: The kernel's warm-up steps, at each step of the search.
        draws: The draws that follow them.
    """

    name: ClassVar[str] = "numpyro"
    max_rows: ClassVar[int] = 1024
    acquisition: ClassVar[Acquisition] = SampledImprovement()

    model: SurfaceModel
    _: KW_ONLY
    kernel: Callable[[SurfaceModel], MCMCKernel] = _nuts
    warmup: int = 200
    draws: int = 200

    def __post_init__(self) -> None:
        require_count("warmup", self.warmup, 0)
        require_count("draws", self.draws, 2)
        if not callable(self.model) or isinstance(self.kernel, MCMCKernel):
            raise ValueError(
                "Give the model as a function, and the kernel as a function of the model: "
                "NumPyroModel(model, kernel=numpyro.infer.NUTS)."
            )

    @property
    def surrogate(self) -> UserModel:
        return UserModel(self.model, self.kernel, self.warmup, self.draws)
