"""Our kernels under `numpyro.infer.MCMC`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, PyTree
from numpyro.infer.mcmc import MCMCKernel
from numpyro.util import is_prng_key

from barbf_jax.core.data import Data, Values
from barbf_jax.mcmc.kernel import Kernel


class AdapterState(NamedTuple):
    z: Values
    accept_prob: Array
    inner: PyTree
    rng_key: Array


class NumPyroKernel(MCMCKernel):
    """Run a kernel's pure step under NumPyro: `MCMC(NumPyroKernel(kernel), ...).run(key, data)`.

    `extra_fields=("accept_prob",)` collects the mean share of accepted moves in each step.
    """

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    @property
    def model(self) -> Callable[[Data], None]:
        return self._kernel.model

    @property
    def sample_field(self) -> str:
        return "z"

    def init(
        self,
        rng_key: Array,
        num_warmup: int,
        init_params: Values | None,
        model_args: tuple[Any, ...],
        model_kwargs: dict[str, Any],
    ) -> AdapterState:
        data = _data(model_args, model_kwargs)

        def start(key: Array, values: Values | None) -> AdapterState:
            start_key, key = jax.random.split(key)
            inner = self._kernel.init(start_key, data, values)
            return AdapterState(self._kernel.values(inner), jnp.zeros(()), inner, key)

        return jax.jit(start if is_prng_key(rng_key) else jax.vmap(start))(rng_key, init_params)

    def sample(
        self, state: AdapterState, model_args: tuple[Any, ...], model_kwargs: dict[str, Any]
    ) -> AdapterState:
        data = _data(model_args, model_kwargs)

        def step(state: AdapterState) -> AdapterState:
            step_key, key = jax.random.split(state.rng_key)
            inner, accepted = self._kernel.step(step_key, state.inner, data)
            share = jnp.mean(jnp.array([jnp.mean(rate) for rate in accepted.values()] or [1.0]))
            return AdapterState(self._kernel.values(inner), share, inner, key)

        return step(state) if is_prng_key(state.rng_key) else jax.vmap(step)(state)


def _data(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Data:
    data = arguments[0] if arguments else keywords.get("data")
    if not isinstance(data, Data):
        raise TypeError("Pass the observations as mcmc.run(key, barbf.Data.from_arrays(x, y)).")
    if data.y.dtype != jnp.float64:
        raise TypeError(
            "The sampler needs float64. Call numpyro.enable_x64() before making the data, "
            "or work inside `with jax.enable_x64(True):`."
        )
    return data
