"""A user's NumPyro distribution as the prior of a site. The sampler moves it without bounds."""

import pickle
from collections.abc import Iterator, Mapping
from statistics import NormalDist

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array
from numpy.typing import NDArray

from barbf_jax.core.runtime import compiled, numerics

PILOT_DRAWS = 256


class Given:
    """A distribution, seen through the bijection from the real numbers onto its support."""

    def __init__(self, name: str, law: dist.Distribution) -> None:
        self._law, self._identity = law, _identity(law)
        advice = f"The prior of {name!r} must be a continuous NumPyro distribution"
        if isinstance(law, dist.Delta):
            raise ValueError(f"{advice}, which a Delta is not. Use a narrow Normal.")
        try:
            with numerics():
                self.start, self.precision = _centre_and_precision(law)
        except (NotImplementedError, TypeError) as error:
            raise ValueError(
                f"{advice} whose entries each range over an interval, but this "
                f"{type(law).__name__} has the support {law.support}."
            ) from error
        if not np.all(np.isfinite(self.start) & np.isfinite(self.precision)):
            raise ValueError(f"{advice}, but this one has no spread. Check its parameters.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Given) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def constrain(self, free: Array) -> Array:
        return dist.biject_to(self._law.support)(free)

    def unconstrain(self, value: Array) -> Array:
        return dist.biject_to(self._law.support).inv(value)

    def log_density(self, free: Array) -> Array:
        """Of all the site's unconstrained entries together."""
        transform = dist.biject_to(self._law.support)
        value = transform(free)
        jacobian = transform.log_abs_det_jacobian(free, value)
        return jnp.sum(self._law.log_prob(value)) + jnp.sum(jacobian)

    def distribution(self) -> dist.Distribution:
        return self._law


def _identity(law: dist.Distribution) -> tuple[type, bytes | int]:
    """Equal distributions share compiled programs. One that cannot be pickled equals no other."""
    try:
        return type(law), pickle.dumps(law)
    except (pickle.PicklingError, AttributeError, TypeError):
        return type(law), id(law)


def _centre_and_precision(law: dist.Distribution) -> tuple[NDArray, NDArray]:
    """From quartiles of unconstrained draws. An improper prior has none, and gets 0 and 1."""
    transform = dist.biject_to(law.support)
    if transform.inverse_shape(law.shape()) != law.shape():
        raise NotImplementedError

    def pilot() -> Array:
        return transform.inv(law.sample(jax.random.key(0), (PILOT_DRAWS,)))

    try:
        draws = np.asarray(compiled(pilot)())
    except NotImplementedError:
        return np.zeros(law.shape()), np.ones(law.shape())
    with np.errstate(divide="ignore", invalid="ignore"):
        low, median, high = np.quantile(draws, [0.25, 0.5, 0.75], axis=0)
        return median, (2 * NormalDist().inv_cdf(0.75) / (high - low)) ** 2


class Priors(Mapping[str, dist.Distribution]):
    """Distributions by site. It is immutable and hashable, so that `jit` can key on it."""

    def __init__(self, laws: Mapping[str, dist.Distribution]) -> None:
        example = 'such as {"noise": numpyro.distributions.Normal(-3, 1)}'
        if not isinstance(laws, Mapping) or not all(isinstance(name, str) for name in laws):
            raise ValueError(f"priors must be a dict of distributions by site, {example}.")
        for name, law in laws.items():
            if not isinstance(law, dist.Distribution):
                raise ValueError(
                    f"The prior of {name!r} must be a NumPyro distribution, {example}, not {law!r}."
                )
        self._laws = dict(sorted(laws.items()))
        self._identity = tuple((name, _identity(law)) for name, law in self._laws.items())
        self._given: dict[str, Given] = laws._given if isinstance(laws, Priors) else {}

    def given(self, name: str) -> Given:
        """A continuous site's prior, as the sampler takes it."""
        if name not in self._given:
            self._given[name] = Given(name, self._laws[name])
        return self._given[name]

    def __getitem__(self, name: str) -> dist.Distribution:
        return self._laws[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._laws)

    def __len__(self) -> int:
        return len(self._laws)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Priors) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        return repr(self._laws)
