"""A user's own NumPyro model of the surrogate, in the paper's search."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float
from numpyro import handlers
from numpyro.infer import NUTS, init_to_median
from numpyro.infer.mcmc import MCMCKernel
from numpyro.infer.util import log_density

from barbf_jax.acquisition.improvement import sampled_improvement
from barbf_jax.candidates.sets import Candidates, Proposal, choose, finite, map_chunks
from barbf_jax.core.checks import require_count
from barbf_jax.core.data import Data, Units, standardize
from barbf_jax.core.prediction import Prediction, summarize
from barbf_jax.mcmc.geweke import prior_draws
from barbf_jax.mcmc.kernel import Values
from barbf_jax.methods.method import Sampled, State


class Posterior(NamedTuple):
    """Draws by site, for the standardized `data`."""

    data: Data
    units: Units
    draws: Values
    acceptance: Values


def _nuts(model: Callable[..., Any]) -> MCMCKernel:
    return NUTS(model, max_tree_depth=7)


@dataclass(frozen=True)
class NumPyroModel(Sampled):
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

    model: Callable[[Data], Callable[[Array], Array]]
    _: KW_ONLY
    kernel: Callable[[Callable[..., Any]], MCMCKernel] = _nuts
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

    def check(self, dim: int) -> None:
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

    def propose(
        self, key: Array, state: State, data: Data, candidates: Candidates
    ) -> tuple[Proposal, State]:
        chain_key, points_key = jax.random.split(key)
        points, posterior = (
            finite(points_key, data, candidates),
            self.fit(chain_key, data.with_lies()),
        )

        def score(x: Array) -> Array:
            return sampled_improvement(self._surfaces(posterior, x), jnp.max(posterior.data.ranked))

        return choose(map_chunks(score, points, len(data.y)), points), state

    def fit(self, key: Array, data: Data) -> Posterior:
        data, units = standardize(data)
        kernel = self.kernel(self.model)
        start = kernel.init(key, self.warmup, None, (data,), {})
        constrain = kernel.postprocess_fn((data,), {})

        def step(state: Any, _: None) -> tuple[Any, tuple[Values, Values]]:
            state = kernel.sample(state, (data,), {})
            accepted = {"kernel": state.accept_prob} if hasattr(state, "accept_prob") else {}
            return state, (constrain(getattr(state, kernel.sample_field)), accepted)

        chain = jax.lax.scan(step, start, length=self.warmup + self.draws)[1]
        draws, accepted = jax.tree.map(lambda leaf: leaf[self.warmup :], chain)
        return Posterior(data, units, draws, jax.tree.map(jnp.mean, accepted))

    def predict(self, posterior: Posterior, points: Float[Array, "m d"]) -> Prediction:
        def band(x: Array) -> Prediction:
            return summarize(self._surfaces(posterior, x))

        return map_chunks(band, points, len(posterior.data.y)).restored(posterior.units)

    def leave_one_out(self, posterior: Posterior) -> Prediction:
        """The surface without each row, by truncated importance sampling."""
        data = posterior.data

        def surprise(draw: Values) -> Array:
            site = handlers.trace(handlers.substitute(self.model, draw)).get_trace(data)["y"]
            return -jnp.broadcast_to(site["fn"].log_prob(data.y), data.y.shape)

        weights = jax.nn.softmax(jax.lax.map(surprise, posterior.draws), axis=0)
        weights = jnp.minimum(weights, self.draws**-0.5)
        values = self._surfaces(posterior, data.x)
        mean = jnp.average(values, axis=0, weights=weights)
        std = jnp.sqrt(jnp.average((values - mean) ** 2, axis=0, weights=weights))
        return Prediction.gaussian(mean, std).restored(posterior.units)

    def simulate(self, key: Array, posterior: Posterior, points: Array, prior: bool) -> Array:
        if prior:
            draws = prior_draws(key, self.model, posterior.data, self.draws)
            posterior = posterior._replace(draws=draws)
        return posterior.units.restore(self._surfaces(posterior, points))

    def _surfaces(self, posterior: Posterior, points: Array) -> Float[Array, "draws m"]:
        def one(draw: Values) -> Array:
            return handlers.substitute(self.model, draw)(posterior.data)(points)

        return jax.lax.map(one, posterior.draws)
