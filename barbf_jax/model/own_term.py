"""A covariance term of one's own, written as a function of two points."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpyro.distributions import Distribution

from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data, Values
from barbf_jax.model.given import Priors
from barbf_jax.model.sites import Site
from barbf_jax.model.term import Pairs, Term, WithData

PROBED_POINTS = 24


@dataclass(frozen=True)
class CovarianceTerm(Term):
    """One more term in the default's covariance, for `BaRBFPlus(terms=[...])`.

    Attributes:
        function: `function(a, b, **sites)`, written with `jax.numpy`, is the covariance of two
            points of the unit cube. The default's smooth term has variance 1 on the same scale.
        priors: The term's own sites, each with a continuous NumPyro distribution.
    """

    function: Callable[..., Array]
    priors: Mapping[str, Distribution] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(f"A term needs a function of two points, not {self.function!r}.")
        object.__setattr__(self, "priors", Priors(self.priors))
        self.sites(Columns.continuous(1))  # which checks the priors

    def sites(self, columns: Columns) -> dict[str, Site]:
        priors = Priors(self.priors)
        return {name: Site(priors.given(name), law.shape()) for name, law in priors.items()}

    def covariance(self, values: Values, pairs: Pairs, constant: None) -> Array:
        return pairs.each(partial(self.function, **{name: values[name] for name in self.priors}))

    def check(self, columns: Columns) -> None:
        """Try the function on random points, with each site at its prior's median."""
        name = getattr(self.function, "__name__", "the function")
        arguments = ", ".join(["a", "b", *self.priors])
        advice = f"The term {name}({arguments}) must give the covariance of two points"
        x = np.random.default_rng(0).random((PROBED_POINTS, columns.width))
        sites = self.sites(columns)

        def among(data: Data) -> Array:
            values = {key: s.prior.constrain(jnp.array(s.prior.start)) for key, s in sites.items()}
            return self.covariance(values, WithData(data.x, data, data.y), None)

        try:
            matrix = np.asarray(jax.jit(among)(Data.from_arrays(x, x[:, 0])), float)
        except Exception as error:
            raise ValueError(f"{advice} with jax.numpy, but it raised {error!r}.") from error
        if matrix.ndim != 2:
            raise ValueError(f"{advice} as one number, but it has the shape {matrix.shape[2:]}.")
        if not np.isfinite(matrix).all():
            raise ValueError(f"{advice}, but it is not always finite. Check it where a equals b.")
        slack = 1e-6 * np.abs(matrix).max()
        if np.abs(matrix - matrix.T).max() > slack or np.linalg.eigvalsh(matrix)[0] < -slack:
            raise ValueError(
                f"{advice}, but its matrix is not symmetric and positive semidefinite. Sums and "
                "products of known kernels are, and so is features(a) @ features(b)."
            )
