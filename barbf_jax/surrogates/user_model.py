"""A user's own NumPyro model as the surrogate, sampled afresh at each step."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree
from numpyro import handlers
from numpyro.infer import init_to_median
from numpyro.infer.mcmc import MCMCKernel
from numpyro.infer.util import log_density

from barbf_jax.core.belief import Belief, Draws
from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data, Units, Values, standardize
from barbf_jax.core.points import Pool, map_chunks
from barbf_jax.core.prediction import Prediction, summarize
from barbf_jax.mcmc.geweke import prior_draws
from barbf_jax.surrogates.surrogate import Sampled

SurfaceModel = Callable[[Data], Callable[[Array], Array]]
"""A NumPyro model that returns its surface, a function from points (m, d) to values (m,)."""


class Posterior(NamedTuple):
    """Draws by site, for the standardized `data`."""

    data: Data
    units: Units
    draws: Values
    acceptance: Values


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ModelBelief(Belief):
    """Draws of the model's surface."""

    posterior: Posterior
    surrogate: "UserModel" = field(metadata={"static": True})

    @property
    def data(self) -> Data:
        return self.posterior.data

    @property
    def units(self) -> Units:
        return self.posterior.units

    @property
    def count(self) -> int:
        return self.surrogate.draws

    def draws(self, points: Float[Array, "m d"]) -> Draws:
        return Draws.of_surfaces(self.surrogate.surfaces(self.posterior, points), self.data)


@dataclass(frozen=True)
class UserModel(Sampled[Posterior]):
    """`NumPyroModel` documents the settings. A pending point is taken to return the mean value."""

    model: SurfaceModel
    kernel: Callable[[SurfaceModel], MCMCKernel]
    warmup: int
    draws: int

    def check(self, columns: Columns) -> None:
        dim = columns.width
        x, mask = jnp.linspace(0, 1, 4 * dim).reshape(4, dim), jnp.arange(4) < 3
        data = Data(x, jnp.array([-1.0, 0.0, 1.0, 0.0]), mask, jnp.zeros(4, bool))

        def probe() -> tuple[Array, Array]:
            start = handlers.substitute(handlers.seed(self.model, 0), substitute_fn=init_to_median)
            if "y" not in handlers.trace(start).get_trace(data):
                raise ValueError('it has no site named "y"')
            if not callable(surface := start(data)) or jnp.shape(surface(x[:2])) != (2,):
                raise ValueError("it must return a function from points (m, d) to values (m,)")
            other = data._replace(y=data.y.at[3].set(5.0))
            return tuple(log_density(start, (d,), {}, {})[0] for d in (data, other))

        try:
            first, second = jax.jit(probe)()
        except Exception as error:
            raise ValueError(f"The NumPyro model cannot be used: {error}.") from error
        if not jnp.isclose(first, second):
            raise ValueError(
                "The NumPyro model reads padding rows. Observe only the measured ones: "
                'numpyro.sample("y", distribution.mask(data.mask), obs=data.y).'
            )

    def update(self, key: Array, state: PyTree, data: Data) -> tuple[ModelBelief, PyTree]:
        return ModelBelief(self.fit(key, data.with_lies()), self), state

    def fit(self, key: Array, data: Data) -> Posterior:
        data, units = standardize(data)
        kernel = self.kernel(self.model)
        start = kernel.init(key, self.warmup, None, (data,), {})
        constrain = kernel.postprocess_fn((data,), {})

        def step(state: PyTree, _: None) -> tuple[PyTree, tuple[Values, Values]]:
            state = kernel.sample(state, (data,), {})
            accepted = {"kernel": state.accept_prob} if hasattr(state, "accept_prob") else {}
            return state, (constrain(getattr(state, kernel.sample_field)), accepted)

        chain = jax.lax.scan(step, start, length=self.warmup + self.draws)[1]
        draws, accepted = jax.tree.map(lambda leaf: leaf[self.warmup :], chain)
        return Posterior(data, units, draws, jax.tree.map(jnp.mean, accepted))

    def predict(self, posterior: Posterior, points: Float[Array, "m d"]) -> Prediction:
        def band(x: Array) -> Prediction:
            return summarize(self.surfaces(posterior, x))

        return map_chunks(band, Pool.of(points), len(posterior.data.y)).restored(posterior.units)

    def leave_one_out(self, posterior: Posterior) -> Prediction:
        """The surface without each row, by truncated importance sampling."""
        data = posterior.data

        def surprise(draw: Values) -> Array:
            site = handlers.trace(handlers.substitute(self.model, draw)).get_trace(data)["y"]
            return -jnp.broadcast_to(site["fn"].log_prob(data.y), data.y.shape)

        weights = jax.nn.softmax(jax.lax.map(surprise, posterior.draws), axis=0)
        weights = jnp.minimum(weights, self.draws**-0.5)
        values = self.surfaces(posterior, data.x)
        mean = jnp.average(values, axis=0, weights=weights)
        std = jnp.sqrt(jnp.average((values - mean) ** 2, axis=0, weights=weights))
        return Prediction.gaussian(mean, std).restored(posterior.units)

    def simulate(self, key: Array, posterior: Posterior, points: Array, prior: bool) -> Array:
        if prior:
            draws = prior_draws(key, self.model, posterior.data, self.draws)
            posterior = posterior._replace(draws=draws)
        return posterior.units.restore(self.surfaces(posterior, points))

    def surfaces(self, posterior: Posterior, points: Array) -> Float[Array, "draws m"]:
        def one(draw: Values) -> Array:
            return handlers.substitute(self.model, draw)(posterior.data)(points)

        return jax.lax.map(one, posterior.draws)
