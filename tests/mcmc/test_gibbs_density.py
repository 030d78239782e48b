"""Each conditional and each Metropolis decision, against NumPyro's own log density."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro.infer.util import log_density
from samples import wavy
from scipy import stats

from barbf_jax.core.runtime import compiled
from barbf_jax.mcmc import conditionals
from barbf_jax.mcmc.gibbs import GibbsKernel, Turn
from barbf_jax.mcmc.marginal import MarginalScaleKernel
from barbf_jax.mcmc.random_numbers import draw_random_numbers
from barbf_jax.model.prior import Prior

pytestmark = pytest.mark.usefixtures("float64")

ROWS = 6
DATA = wavy(ROWS, capacity=8)
FULL = {"free_centres": True, "shared_scale": False}


def setup(prior):
    """A kernel, a random state of it, and the model's log density as a function of changes."""
    kernel, rng = GibbsKernel(prior), np.random.default_rng(1)
    values = {
        "beta": rng.normal(0, 0.3, 8) * DATA.mask,
        "gamma": rng.integers(0, 2, 8).astype(np.int8) * DATA.mask,
        "variance": np.array(0.3),
        "scale": rng.uniform(1, 3, () if prior.shared_scale else 8),
    }
    if prior.free_centres:
        values["centres"] = np.clip(DATA.x, DATA.x[:ROWS].min(0), DATA.x[:ROWS].max(0))
    spreads = {"slab_ratio": np.array(12.0), "spike_sd": np.array(0.1)}
    values |= {name: spreads[name] for name in prior.spread_priors}
    if isinstance(prior.inclusion, dist.Distribution):
        values["inclusion"] = np.array(0.4)
    density = compiled(lambda values: log_density(kernel.model, (DATA,), {}, values)[0])
    state = compiled(kernel.init)(jax.random.key(0), DATA, values)
    return kernel, state, lambda base=values, **changes: float(density(base | changes))


def changed(array, index, value):
    array = np.array(array)
    array[index] = value
    return array


@pytest.mark.parametrize("form", [{}, FULL], ids=["experiments", "full"])
def test_gibbs_conditionals(form):
    kernel, state, log_p = setup(Prior(inclusion=0.3, **form))
    hyper, y = compiled(kernel.prior.hyper)(DATA), DATA.y * DATA.mask

    draw = compiled(lambda normal: state.coefficients(hyper).draw(normal))
    normal = np.random.default_rng(2).normal(size=8) * DATA.mask
    # An affine map of normals has the right law only if it has their log density.
    assert log_p(beta=draw(normal)) - log_p(beta=draw(0 * normal)) == pytest.approx(
        -normal @ normal / 2
    )

    residual = y - state.beta @ state.columns
    rate = conditionals.variance_rate(kernel.prior.variance_prior.rate, residual)
    law = stats.invgamma(1 + ROWS / 2, scale=rate)
    assert log_p(variance=np.array(0.7)) - log_p() == pytest.approx(
        law.logpdf(0.7) - law.logpdf(0.3)
    )

    gamma = np.array(state.gamma, np.int8)
    odds = [log_p(gamma=changed(gamma, i, 1)) - log_p(gamma=changed(gamma, i, 0)) for i in range(6)]
    np.testing.assert_allclose(conditionals.inclusion_log_odds(state.beta, 0.3, hyper)[:6], odds)


@pytest.mark.parametrize(
    "settings",
    [{}, FULL, {"basis": "multiquadric", "free_centres": True, "scale": dist.Uniform(0.9, 3.1)}],
    ids=["experiments", "full", "own prior"],
)
def test_metropolis_decisions(settings):
    kernel, state, log_p = setup(Prior(**settings))
    prior, hyper = kernel.prior, compiled(kernel.prior.hyper)(DATA)
    noises = jax.device_get(
        compiled(lambda key: draw_random_numbers(key, prior, DATA, 30))(jax.random.key(3))
    )
    sweep, decisions = compiled(kernel.sweep), []

    def decide(values, log_uniform, inside, **move):
        passes = bool(inside and log_uniform < log_p(values, **move) - log_p(values))
        decisions.append(passes)
        return values | move if passes else values

    for t in range(30):
        noise = jax.tree.map(lambda leaf, t=t: leaf[t], noises)
        before = jax.device_get(kernel.values(state))
        state, _ = sweep(noise, state, DATA, hyper)
        after = jax.device_get(kernel.values(state))
        values = after | {name: before[name] for name in ("scale", "centres") if name in before}
        for i in range(ROWS * prior.free_centres):
            move, uniform = noise.centres
            centre = values["centres"][i] + 0.001**0.5 * move.normal[i]
            if uniform[i, 0] < kernel.uniform_share:
                centre = hyper.low + uniform[i, 1:] * (hyper.high - hyper.low)
            inside = np.all((hyper.low <= centre) & (centre <= hyper.high))
            centres = changed(values["centres"], i, centre)
            values = decide(values, move.log_uniform[i], inside, centres=centres)
        for i in [()] if prior.shared_scale else range(ROWS):
            new = values["scale"][i] + 0.5**0.5 * noise.scale.normal[i]
            inside = prior.scale_prior.support(new)
            scale = changed(values["scale"], i, new)
            values = decide(values, noise.scale.log_uniform[i], inside, scale=scale)
        for name in values:
            np.testing.assert_allclose(after[name], values[name], atol=1e-12)

    assert 0.05 < np.mean(decisions) < 0.95
    fresh = compiled(kernel.init)(jax.random.key(0), DATA, kernel.values(state))
    np.testing.assert_allclose(state.gram, fresh.gram, atol=1e-10)


def test_the_model_is_the_papers_formula():
    _, state, log_p = setup(Prior(scale_rate=0.5))
    x, y, beta = DATA.x[:ROWS], DATA.y[:ROWS], state.beta[:ROWS]
    design = np.exp(-(state.scale**2) * ((x[:, None] - x) ** 2).sum(-1))
    tau = 1 / 5 / (3 * (x.max() - x.min()))
    expected = (
        stats.norm.logpdf(y, design @ beta, 0.3**0.5).sum()
        + stats.norm.logpdf(beta, 0, tau * jnp.where(state.gamma[:ROWS], 25, 1)).sum()
        + ROWS * np.log(0.5)
        + stats.invgamma.logpdf(0.3, 1, scale=-np.log(0.99))
        + stats.gamma.logpdf(state.scale, 2, scale=2)
    )
    assert log_p() == pytest.approx(expected)


def test_the_evidence_is_the_models_density_with_beta_integrated_out():
    prior = Prior(slab_ratio=dist.LogNormal(3, 0.5), spike_sd=dist.LogNormal(-3, 1))
    kernel, state, _ = setup(prior)
    values, x = jax.device_get(kernel.values(state)), DATA.x[:ROWS]

    @compiled
    def ours(values):
        state = kernel.init(jax.random.key(0), DATA, values)
        return state.coefficients(prior.hyper(DATA)).log_evidence(DATA)

    for name in ("scale", "variance", "slab_ratio", "spike_sd"):
        values[name] = np.array(1.7 * values[name])
        design = np.exp(-(values["scale"] ** 2) * ((x[:, None] - x) ** 2).sum(-1))
        sd = values["spike_sd"] * values["slab_ratio"] ** values["gamma"][:ROWS]
        covariance = design * sd**2 @ design + values["variance"] * np.eye(ROWS)
        exact = stats.multivariate_normal.logpdf(DATA.y[:ROWS], cov=covariance)
        assert ours(values) - ROWS / 2 * np.log(2 * np.pi) == pytest.approx(exact)


def test_the_proposal_is_tuned_during_burn_in_alone():
    kernel = MarginalScaleKernel()
    values = kernel.values(setup(kernel.prior)[1])

    @compiled
    def proposals(tuning):
        start = kernel.init(jax.random.key(0), DATA, values)

        def sweep(state, inputs):
            drawn, number = inputs
            return kernel.sweep(drawn, state, DATA, kernel.prior.hyper(DATA), Turn(number, tuning))

        drawn = draw_random_numbers(jax.random.key(1), kernel.prior, DATA, 20)
        end, _ = jax.lax.scan(sweep, start, (drawn, jnp.arange(20)))
        return [jnp.any(getattr(start, n) != getattr(end, n)) for n in ("scale_step", "places")]

    assert (proposals(True), proposals(False)) == ([True, True], [False, False])
