"""The priors of the paper's model (section 3.1), stated for standardized values."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array, Float
from numpyro.distributions import constraints
from scipy.special import gammainccinv

from barbf_jax.core.checks import require_number
from barbf_jax.core.data import Data, Values
from barbf_jax.model.bases import Basis, check_basis, resolve_basis

SPREADS = ("slab_ratio", "spike_sd")
"""C and τ, by their names as settings and as sites."""
LARGEST_SCALE = 100.0
"""About as far as the paper's random walk gets in its 10,000 sweeps."""


class PowerLaw(dist.ImproperUniform):
    """The limit of Gamma(shape, rate) as the rate goes to 0: an unnormalized s^(shape − 1)."""

    pytree_aux_fields = ("concentration",)

    def __init__(self, concentration: float) -> None:
        self.concentration = concentration
        super().__init__(constraints.positive, (), ())

    def log_prob(self, value: Array) -> Array:
        return (self.concentration - 1) * jnp.log(value)


class Hyper(NamedTuple):
    """The hyperparameters that follow the data: τ, C, and the box Ω that holds the centres."""

    spike_sd: Array
    slab_ratio: Array
    low: Float[Array, " d"]
    high: Float[Array, " d"]

    def at(self, values: Values) -> "Hyper":
        """With the C and τ of a draw, where those are sampled."""
        return self._replace(**{name: values[name] for name in SPREADS if name in values})

    def coefficient_sd(self, gamma: Array) -> Array:
        return self.spike_sd * jnp.where(gamma, self.slab_ratio, 1.0)


@dataclass(frozen=True, kw_only=True)
class Prior:
    """The paper's model, with its defaults. Inputs lie in the unit cube, and y has variance 1.

    Attributes:
        basis: "gaussian", "multiquadric", "inverse-multiquadric", "thin-plate", or an
            elementwise JAX function of (squared_distance, scale).
        free_centres: Sample each basis's centre, in place of fixing it at its data point.
        shared_scale: One scale for all bases, or one each.
        slab_ratio: C. A coefficient's prior standard deviation is τ, or Cτ if it is included.
            None is the paper's 25 up to two inputs, 15 for three, and 10 from four on.
            A NumPyro distribution makes it a sampled site.
        spike_sd: τ. None is the paper's 1 / (15 Δx), where Δx is the range of all inputs.
            A NumPyro distribution makes it a sampled site.
        inclusion: P(γ = 1), or a NumPyro distribution on (0, 1) over it.
        noise_df: ν0 of the inverse-gamma prior on σ².
        noise_quantile: The prior probability that σ is below sd(y). It sets ζ0.
        noise: A NumPyro distribution over σ², in place of that inverse gamma.
        scale_shape: a_s of the gamma prior on the scales.
        scale_rate: b_s of that prior. At 0 the prior is improper, and the marginal sampler
            keeps s below 100.
        scale: A NumPyro distribution over each scale, in place of that gamma.
    """

    basis: str | Basis = "gaussian"
    free_centres: bool = False
    shared_scale: bool = True
    slab_ratio: float | dist.Distribution | None = None
    spike_sd: float | dist.Distribution | None = None
    inclusion: float | dist.Distribution = 0.5
    noise_df: float = 2.0
    noise_quantile: float = 0.99
    noise: dist.Distribution | None = None
    scale_shape: float = 2.0
    scale_rate: float = 0.0
    scale: dist.Distribution | None = None

    def __post_init__(self) -> None:
        check_basis(self.basis)
        require_number("noise_df", self.noise_df)
        require_number("noise_quantile", self.noise_quantile, 0.0, 1.0)
        require_number("scale_shape", self.scale_shape)
        require_number("scale_rate", self.scale_rate, closed=True)
        if isinstance(self.slab_ratio, dist.Distribution):
            _check_distribution("slab_ratio", self.slab_ratio, jnp.inf, "LogNormal(3, 0.5)")
        elif self.slab_ratio is not None:
            require_number("slab_ratio", self.slab_ratio, 1.0, closed=True)
        if isinstance(self.spike_sd, dist.Distribution):
            _check_distribution("spike_sd", self.spike_sd, jnp.inf, "LogNormal(-3, 1)")
        elif self.spike_sd is not None:
            require_number("spike_sd", self.spike_sd)
        if isinstance(self.inclusion, dist.Distribution):
            _check_distribution("inclusion", self.inclusion, 1.0, "Beta(2, 2)")
        else:
            require_number("inclusion", self.inclusion, 0.0, 1.0)
        for name in ("noise", "scale"):
            if getattr(self, name) is not None:
                _check_distribution(name, getattr(self, name), jnp.inf, "LogNormal(0, 1)")

    @property
    def radial(self) -> Basis:
        return resolve_basis(self.basis)

    @property
    def variance_prior(self) -> dist.Distribution:
        if self.noise is not None:
            return self.noise
        half_zeta = float(gammainccinv(self.noise_df / 2, self.noise_quantile))
        return dist.InverseGamma(self.noise_df / 2, half_zeta)

    @property
    def scale_prior(self) -> dist.Distribution:
        if self.scale is not None:
            return self.scale
        if self.scale_rate == 0:
            return PowerLaw(self.scale_shape)
        return dist.Gamma(float(self.scale_shape), float(self.scale_rate))

    @property
    def largest_scale(self) -> float:
        """Where a sampler that mixes must stop, if the prior is improper.

        The likelihood levels off as the bases narrow, so then the posterior is improper too.
        """
        law = self.scale_prior
        if not isinstance(law, dist.ImproperUniform):
            return math.inf
        return getattr(law.support, "upper_bound", LARGEST_SCALE)

    @property
    def spread_priors(self) -> dict[str, dist.Distribution]:
        """Those of C and τ that are sampled, by site."""
        settings = {name: getattr(self, name) for name in SPREADS}
        return {name: law for name, law in settings.items() if isinstance(law, dist.Distribution)}

    def hyper(self, data: Data) -> Hyper:
        """A sampled C or τ has the paper's value here, until `Hyper.at` puts in a draw's."""
        fixed = {name: getattr(self, name) for name in SPREADS if name not in self.spread_priors}
        low = jnp.min(jnp.where(data.mask[:, None], data.x, 1.0), axis=0)
        high = jnp.max(jnp.where(data.mask[:, None], data.x, 0.0), axis=0)
        spread = jnp.max(high) - jnp.min(low)
        spike_sd = fixed.get("spike_sd") or 1 / (15 * jnp.where(spread > 1e-6, spread, 1.0))
        high = jnp.maximum(high, low + 1e-9)
        slab_ratio = fixed.get("slab_ratio") or {1: 25.0, 2: 25.0, 3: 15.0}.get(len(low), 10.0)
        return Hyper(jnp.asarray(spike_sd), jnp.asarray(slab_ratio, float), low, high)


def log_prior(distribution: dist.Distribution, value: Array) -> Array:
    """The log density of a positive quantity, and -inf outside the support."""
    inside = (value > 0) & distribution.support(value)
    safe = jnp.where(inside, value, distribution.support.feasible_like(value))
    return jnp.where(inside, distribution.log_prob(safe), -jnp.inf)


def _check_distribution(name: str, distribution: object, top: float, example: str) -> None:
    advice = (
        f"{name} must be a continuous NumPyro distribution over one number between 0 and "
        f"{top:g}, such as numpyro.distributions.{example}"
    )
    if not isinstance(distribution, dist.Distribution):
        raise ValueError(f"{advice}, not {distribution!r}.")
    if distribution.shape() != () or distribution.is_discrete:
        raise ValueError(f"{advice}, but this one is discrete or has several entries.")
    ends = dist.biject_to(distribution.support)(jnp.array([-50.0, 50.0]))
    if jnp.min(ends) < 0 or jnp.max(ends) > top:
        raise ValueError(f"{advice}, but this one reaches outside that range. Truncate it.")
