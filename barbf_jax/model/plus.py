"""The model of `"barbf-plus"`: warp(y) ~ N(Σ means, a² Σ covariances), over a list of terms."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from barbf_jax.core.columns import Columns, Input
from barbf_jax.core.data import Data, Values, squared_distances
from barbf_jax.core.linalg import pad_identity, written_out
from barbf_jax.model import distance, terms
from barbf_jax.model.amplitude import Amplitude, IntegratedAmplitude
from barbf_jax.model.sites import Site, SitePrior
from barbf_jax.model.term import Pairs, SparseTerm, Term, WithData, WithItself
from barbf_jax.model.warp import AsinhWarp, Warp

TERMS = (
    distance.Lengths(),
    distance.Ridges(),
    distance.Descriptors(),
    terms.Level(),
    terms.Smooth(),
    terms.Rough(),
    terms.MainEffects(),
    terms.Dome(),
    terms.Ripples("additive_short", 0.04),
    terms.Ripples("additive_long", 0.1),
    terms.Noise(),
    terms.Bumps(),
)
JITTER = 1e-12
RESERVED = ("amplitude", "gamma", "y")
"""The names of the sites that belong to no term."""
EVERY_TYPE = Columns((Input(), Input(), Input("choice", 3, ((-0.7,), (0.0,), (0.7,)))))
"""Inputs to which every term applies."""


class Constants(NamedTuple):
    """What no site changes about some points: each term's `constant`."""

    points: Float[Array, "m d"]
    with_data: list[PyTree]
    with_itself: list[PyTree]


@dataclass(frozen=True)
class SumOfTerms:
    """The model, for values whose best is near 0 and whose median is near −1."""

    terms: tuple[Term, ...] = TERMS
    warp: Warp = AsinhWarp()
    amplitude: Amplitude = field(default_factory=IntegratedAmplitude)
    priors: tuple[tuple[str, SitePrior], ...] = ()
    """By site, in place of the terms' own."""

    def applied(self, columns: Columns) -> list[Term]:
        """The terms that have something to say about these types of input."""
        return [term for term in self.terms if term.applies_to(columns)]

    def sites(self, columns: Columns) -> dict[str, Site]:
        """Every continuous site that is not integrated out."""
        sites: dict[str, Site] = {}
        of_terms = (term.sites(columns) for term in self.applied(columns))
        for own in (*of_terms, self.warp.sites()):
            if shared := own.keys() & {*sites, *RESERVED}:
                raise ValueError(f"Two parts of the model are named {min(shared)!r}: rename one.")
            sites |= own
        sites |= {name: Site(p, sites[name].shape) for name, p in self.priors if name in sites}
        return sites | self.amplitude.sites()

    def check(self, columns: Columns) -> None:
        """Refuse terms and priors that do not suit these inputs."""
        for name, site in self.sites(columns).items():
            shape = np.shape(site.prior.start)
            if shape != site.shape[len(site.shape) - len(shape) :]:
                wanted = f" or one of shape {site.shape}" * bool(site.shape)
                raise ValueError(
                    f"The prior of {name!r} has the shape {shape}. In this space, give a "
                    f"distribution over one number{wanted}."
                )
        for term in self.applied(columns):
            term.check(columns)

    @property
    def undirected(self) -> "SumOfTerms":
        """The model without what it expects of a search for high values."""
        return replace(self, terms=tuple(term.undirected for term in self.terms))

    @property
    def sparse(self) -> SparseTerm | None:
        """The term that the indicators `gamma` belong to."""
        found = [term.sparse for term in self.terms if term.sparse is not None]
        if len(found) > 1:
            raise ValueError("Only one term may have an indicator for each row.")
        return found[0] if found else None

    def constants(self, points: Float[Array, "m d"], data: Data) -> Constants:
        # Distances depend on sites, so no constant may use them.
        shape = len(points), len(data.y)
        with_data = WithData(points, data, jnp.full(shape, jnp.nan, points.dtype))
        terms = self.applied(data.columns)
        return Constants(
            points,
            [term.constant(with_data) for term in terms],
            [term.constant(WithItself.of(points, data)) for term in terms],
        )

    def pairs(self, values: Values, points: Float[Array, "m d"], data: Data) -> WithData:
        """The points beside the data, at distances in the metric that the terms make up."""

        def embed(x: Array) -> Array:
            terms = self.applied(data.columns)
            return jnp.hstack([t.coordinates(values, x, data) for t in terms], dtype=x.dtype)

        centres = embed(data.x)
        if points is data.x:
            return WithData(points, data, squared_distances(centres, centres))
        return WithData(points, data, written_out(squared_distances(embed(points), centres)))

    def mean(self, values: Values, points: Float[Array, "m d"], data: Data) -> Float[Array, " m"]:
        """The function's prior mean."""
        terms = self.applied(data.columns)
        return jnp.zeros(len(points)) + sum(term.mean(values, points, data) for term in terms)

    def covariance(self, values: Values, pairs: Pairs, constants: list[PyTree]) -> Array:
        """The function's covariance for each pair, in units of a²."""
        parts = zip(self.applied(pairs.data.columns), constants, strict=True)
        total = sum(term.covariance(values, pairs, constant) for term, constant in parts)
        return jnp.broadcast_to(total, pairs.squared.shape).astype(pairs.squared.dtype)

    def noise(self, values: Values, columns: Columns) -> Array:
        """The variance of a measurement's error in units of a², with the shape of `gamma`."""
        return jnp.zeros(()) + sum(term.noise(values) for term in self.applied(columns))

    def measurements(
        self, values: Values, pairs: WithData, constants: Constants
    ) -> Float[Array, "n n"]:
        """The covariance of the measured and pending warped values, in units of a²."""
        signal = self.covariance(values, pairs, constants.with_data)
        diagonal = jnp.eye(len(signal), dtype=bool)
        total = jnp.where(
            diagonal, (1 + JITTER) * signal + self.noise(values, pairs.data.columns), signal
        )
        return pad_identity(total, pairs.data.taken)
