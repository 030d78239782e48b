"""The seam between data and a posterior."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

from jaxtyping import Array, Float, PyTree

from barbf_jax.core.belief import Belief
from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data
from barbf_jax.core.prediction import Prediction

Fitted = TypeVar("Fitted")


@dataclass(frozen=True)
class Surrogate(ABC):
    """A model of the objective, as a search uses it."""

    @property
    def predictor(self) -> "Predictor | None":
        """The surrogate itself, if it has a predictive distribution."""
        return None

    @property
    def broad(self) -> "Surrogate":
        """The surrogate for an outcome that matters at all its levels, and not only at its best."""
        return self

    def check(self, columns: Columns) -> None:  # noqa: B027
        """Refuse settings that cannot work on these inputs. It runs before any evaluation."""

    def init(self, key: Array, data: Data) -> PyTree:
        """What the surrogate carries from one step to the next, such as a Markov chain."""
        return ()

    @abstractmethod
    def update(self, key: Array, state: PyTree, data: Data) -> tuple[Belief, PyTree]:
        """The posterior given the measured trials, with an allowance for the pending ones."""


@dataclass(frozen=True)
class Predictor(Surrogate, Generic[Fitted]):
    """A surrogate with a predictive distribution, which can be used without a search."""

    @property
    def predictor(self) -> "Predictor[Fitted]":
        return self

    @abstractmethod
    def fit(self, key: Array, data: Data) -> Fitted:
        """The posterior given the measured rows, as a pytree."""

    @abstractmethod
    def predict(self, posterior: Fitted, points: Float[Array, "m d"]) -> Prediction:
        """Predict at `points`, in the units of the data's `y`."""

    @abstractmethod
    def leave_one_out(self, posterior: Fitted) -> Prediction:
        """Predict each row of the data from the others. Padding rows hold no meaning."""


@dataclass(frozen=True)
class Sampled(Predictor[Fitted]):
    """A predictor fitted by MCMC. Its posterior has `draws` by site, and `acceptance` rates."""

    def fit_apart(self, key: Array, data: Data, first: Fitted) -> Fitted:
        """Another chain for the posterior of `first`, from a start far from that chain's.

        R-hat can only tell that chains have not met if they began apart. `fit` will do where it
        starts at a widely spread random point.
        """
        return self.fit(key, data)

    def sites_without_rows(self, data: Data) -> set[str]:
        """Sites that have no entry for each row, even where their length happens to match."""
        return set()

    @abstractmethod
    def simulate(self, key: Array, posterior: Fitted, points: Array, prior: bool) -> Array:
        """Draws (draws, m) of what `predict` describes, from the posterior or from the prior."""

    def functions(self, key: Array, posterior: Fitted, points: Array, repeats: int) -> Array:
        """Draws of the function without noise: `repeats` for each posterior draw, or one."""
        return self.simulate(key, posterior, points, prior=False)
