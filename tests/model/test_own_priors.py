"""A user's priors and terms in the default model."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.infer.util import potential_energy
from samples import typed

import barbf_jax as barbf
from barbf_jax.core.runtime import compiled
from barbf_jax.model.plus import EVERY_TYPE

SQUARE = [(0, 1), (0, 1)]


def cycle(a, b, size, period):
    return size**2 * jnp.cos(2 * jnp.pi * (a[0] - b[0]) / period)


def own_method():
    return barbf.BaRBFPlus(
        terms=[barbf.CovarianceTerm(cycle, {"size": dist.HalfNormal(), "period": dist.Uniform()})],
        priors={
            "noise": dist.Uniform(-4, -1),
            "relevance": dist.MultivariateNormal(np.arange(5.0) / 5, np.eye(5) + 0.3),
            "descriptor_relevance": dist.Laplace(-1, 0.5),
            "amplitude": dist.LogNormal(-1, 0.5),
            "gamma": dist.Bernoulli(0.2),
        },
    )


@pytest.mark.usefixtures("float64")
def test_the_sampler_follows_numpyros_density_under_bounded_and_joint_priors():
    kernel, data = own_method().kernel, typed(7, capacity=9)

    @compiled
    def both(position, gamma):
        evidence = kernel.evidence(data)
        layout, model = evidence.layout, handlers.condition(kernel.model, {"gamma": gamma})

        def theirs(position):
            free = {n: position[np.array(layout.entries(n))].reshape(s.shape) for n, s in sites}
            return -potential_energy(model, (data,), {}, free)

        sites = layout.sites
        value, slope, _ = evidence.solve(position, gamma > 0)
        indicators = jnp.sum(dist.Bernoulli(0.2).log_prob(gamma) * data.mask)
        expected, along = jax.jvp(theirs, (position,), (jnp.cos(position),))
        round_trip = layout.pack(layout.unpack(position)) - position
        return value + indicators - expected, slope @ jnp.cos(position) - along, round_trip

    rng, size = np.random.default_rng(0), len(kernel.init(None, data).position)
    results = [both(rng.normal(0, 0.5, size), rng.integers(2, size=9) * data.mask) for _ in "abc"]
    gaps, slopes, round_trips = map(np.array, zip(*results, strict=True))
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-5)  # NumPyro keeps float32 parameters
    np.testing.assert_allclose(slopes, 0, atol=1e-5)
    np.testing.assert_allclose(round_trips, 0, atol=1e-9)


def test_every_site_takes_a_prior_and_an_unknown_one_lists_them():
    names = set(barbf.BaRBFPlus().kernel.prior.sites(EVERY_TYPE))
    law = dist.ImproperUniform(dist.constraints.real, (), ())
    model = barbf.BaRBFPlus(priors=dict.fromkeys(names, law)).kernel.prior
    assert all(site.prior.distribution() is law for site in model.sites(EVERY_TYPE).values())
    with pytest.raises(ValueError, match="no site 'nosie'") as error:
        barbf.BaRBFPlus(priors={"nosie": law})
    assert all(name in str(error.value) for name in (*names, "amplitude", "gamma"))


def test_equal_settings_share_their_compiled_programs():
    def method(mean):
        return barbf.BaRBFPlus(priors={"noise": dist.Normal(mean, 1)})

    first = method(-3)
    assert {first, method(-3), pickle.loads(pickle.dumps(first))} == {first}
    assert first.surrogate == method(-3).surrogate != method(-2).surrogate
    assert barbf.BaRBFPlus(priors={}) == barbf.BaRBFPlus()


def term(function, **priors):
    return {"terms": [barbf.CovarianceTerm(function, priors)]}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (lambda: {"priors": [dist.Normal()]}, "a dict of distributions"),
        (lambda: {"priors": {"noise": -3}}, "NumPyro distribution"),
        (lambda: {"priors": {"noise": dist.Poisson(1.0)}}, "continuous"),
        (lambda: {"priors": {"noise": dist.Delta(-3.0)}}, "narrow Normal"),
        (lambda: {"priors": {"noise": dist.HalfNormal(0.1)}}, "logarithms"),
        (lambda: {"priors": {"relevance": dist.Dirichlet(np.ones(2))}}, "interval"),
        (lambda: {"priors": {"relevance": dist.Normal(np.zeros(3))}}, r"shape \(2,\)"),
        (lambda: {"priors": {"amplitude": dist.Normal()}}, "positive"),
        (lambda: {"priors": {"gamma": dist.Beta(1.0, 9.0)}}, "Bernoulli"),
        (lambda: {"terms": [cycle]}, "CovarianceTerm"),
        (lambda: term(lambda a, b, noise: noise, noise=dist.Normal()), "rename"),
        (lambda: term(cycle), "size"),
        (lambda: term(lambda a, b: np.exp(a @ b)), "jax.numpy"),
        (lambda: term(lambda a, b: a * b), "one number"),
        (lambda: term(lambda a, b: 1 / jnp.sum((a - b) ** 2)), "finite"),
        (lambda: term(lambda a, b: jnp.abs(a[0] - b[0])), "semidefinite"),
        (lambda: {"acquisition": "ucb"}, r"\(mean, std, best\)"),
        (lambda: {"acquisition": lambda mean, std, best: jnp.sum(mean)}, "elementwise"),
        (lambda: {"chains": 0}, "chains"),
        (lambda: {"candidates": 10**9}, "at most"),
    ],
)
def test_a_bad_setting_is_refused_before_any_evaluation(settings, cause):
    with pytest.raises(ValueError, match=cause):
        barbf.maximize(pytest.fail, SQUARE, 20, method=barbf.BaRBFPlus(**settings()))
