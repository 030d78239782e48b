"""The default's model under a user's priors."""

from collections.abc import Mapping
from dataclasses import replace

import jax.numpy as jnp
import numpyro.distributions as dist
from numpyro.distributions import constraints

from barbf_jax.core.runtime import numerics
from barbf_jax.model.amplitude import SampledAmplitude
from barbf_jax.model.given import Priors
from barbf_jax.model.plus import EVERY_TYPE, SumOfTerms


def with_priors(model: SumOfTerms, laws: Mapping[str, dist.Distribution]) -> SumOfTerms:
    """The model with these priors in place of its own. It raises if one does not suit its site."""
    priors, sites = Priors(laws), model.sites(EVERY_TYPE)
    known = sorted({*sites, "amplitude", *(["gamma"] if model.sparse else [])})
    if unknown := [name for name in priors if name not in known]:
        raise ValueError(f"There is no site {unknown[0]!r}. The sites are {', '.join(known)}.")
    replaced = [name for name in priors if name not in ("amplitude", "gamma")]
    for name in replaced:
        if sites[name].prior.distribution().support is constraints.real:
            _require_real(name, priors[name])
    model = replace(model, priors=tuple((name, priors.given(name)) for name in replaced))
    if "gamma" in priors:
        chance = _chance(priors["gamma"])
        terms = (replace(t.sparse, inclusion=chance) if t.sparse else t for t in model.terms)
        model = replace(model, terms=tuple(terms))
    if "amplitude" in priors:
        given = priors.given("amplitude")
        with numerics():
            if priors["amplitude"].shape() or not given.constrain(jnp.array(-1e3)) >= 0:
                raise ValueError(
                    "'amplitude' is a variance, so its prior must be over one positive number, "
                    "such as numpyro.distributions.LogNormal(-1, 1)."
                )
        model = replace(model, amplitude=SampledAmplitude(given))
    return model


def _require_real(name: str, law: dist.Distribution) -> None:
    """A prior on the positive numbers is most likely meant for the size, and not its logarithm."""
    if law.support is constraints.positive or law.support is constraints.nonnegative:
        raise ValueError(
            f"{name!r} ranges over all real numbers, as sizes are stated by their logarithms, but "
            f"a {type(law).__name__} is only positive. Use a Normal or a TruncatedNormal, or "
            "for the size itself TransformedDistribution(prior, transforms.ExpTransform().inv)."
        )


def _chance(law: dist.Distribution) -> float:
    if law.support is not constraints.boolean or law.shape() or not 0 <= law.mean < 1:
        raise ValueError(
            "'gamma' marks a botched trial, so its prior is numpyro.distributions.Bernoulli(p), "
            "with one chance p from 0 to below 1."
        )
    return float(law.mean)
