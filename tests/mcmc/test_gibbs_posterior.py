"""Whole chains of the paper's sampler, against the joint law, quadrature and plain NumPy."""

import itertools

import jax
import numpy as np
import numpy_reference
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC
from samples import batch_error, quick_key, wavy
from scipy import stats

from barbf_jax.core.runtime import compiled
from barbf_jax.mcmc import conditionals, geweke
from barbf_jax.mcmc.adapter import NumPyroKernel
from barbf_jax.mcmc.chain import run_chain
from barbf_jax.mcmc.gibbs import GibbsKernel
from barbf_jax.mcmc.marginal import MarginalScaleKernel, usual_kernel
from barbf_jax.model.prior import Prior

pytestmark = pytest.mark.usefixtures("float64")

FULL = {"free_centres": True, "shared_scale": False}
OWN = {
    "basis": lambda squared, scale: 1 / (1 + scale * squared),
    "scale": dist.LogNormal(0.5, 0.5),
    "noise": dist.Exponential(4.0),
    "inclusion": dist.Uniform(0.1, 0.7),
}
CONJUGATE = {"noise": dist.InverseGamma(3.0, 0.5), "inclusion": dist.Beta(2.0, 5.0)}
SPREADS = {"slab_ratio": dist.LogNormal(2.0, 0.7), "spike_sd": dist.LogNormal(-2.0, 1.0)}


def joint_test(prior, kernel=usual_kernel):
    test = compiled(lambda key: geweke.compare(key, kernel(prior), wavy(4), 3000, 12))
    z, moved = jax.device_get(test(quick_key()))
    assert min(moved.values()) > 0.3
    return np.max(list(z.values()))


def chain(prior, data, sweeps, thin=1, kernel=usual_kernel):
    def run(key):
        hyper = prior.hyper(data)
        return run_chain(key, kernel(prior), data, hyper, sweeps=sweeps, burn_in=0.1, thin=thin)

    return jax.device_get(compiled(run)(jax.random.key(1)))[0]


@pytest.mark.parametrize(
    ("kernel", "settings"),
    [
        (GibbsKernel, {}),
        (usual_kernel, FULL | {"spike_sd": dist.Uniform(0.02, 0.3)}),
        (usual_kernel, OWN | {"free_centres": True}),
        (usual_kernel, CONJUGATE | SPREADS),
    ],
    ids=["the paper's", "full", "own", "conjugate"],
)
def test_geweke_passes(kernel, settings):
    assert joint_test(Prior(scale_rate=1.0, **settings), kernel) < 4


def without_jacobian(right):
    return lambda kernel, state: right(kernel, state) - jax.numpy.log(state.scale)


@pytest.mark.parametrize(
    ("owner", "name", "bug", "form"),
    [
        (MarginalScaleKernel, "_log_prior", without_jacobian, {}),
        (conditionals, "shift_log_ratio", lambda right: lambda *a: right(*a) / 5, FULL),
    ],
    ids=["marginal", "full"],
)
def test_geweke_catches_a_planted_bug(monkeypatch, owner, name, bug, form):
    monkeypatch.setattr(owner, name, bug(getattr(owner, name)))
    assert joint_test(Prior(scale_rate=1.0, **form)) > 6


@pytest.mark.parametrize(
    ("kernel", "rate", "largest"),
    [(GibbsKernel, 1.0, 25), (usual_kernel, 0.0, 100)],
    ids=["the paper's", "marginal and improper"],
)
def test_moments_match_enumeration_and_quadrature(kernel, rate, largest):
    data = wavy(3, dim=1, seed=4)
    tau = 1 / (15 * np.ptp(data.x))
    middles = np.geomspace(0.01, largest, 601)[1::2]
    scale, variance = np.meshgrid(middles, np.geomspace(1e-4, 1e4, 60))
    scale, variance = scale.ravel(), variance.ravel()
    prior = scale * np.exp(-rate * scale) * stats.invgamma.pdf(variance, 1, scale=-np.log(0.99))
    design = np.exp(-(scale[:, None, None] ** 2) * (data.x - data.x.T) ** 2)
    weights, moments = [], []
    for gamma in itertools.product([0, 1], repeat=3):
        spread = (tau * np.where(gamma, 25, 1)) ** 2
        covariance = design * spread @ design + variance[:, None, None] * np.eye(3)
        solved = np.linalg.solve(covariance, data.y)
        likelihood = np.exp(-solved @ data.y / 2) / np.sqrt(np.linalg.det(covariance))
        weights.append(prior * scale * variance * likelihood)
        beta = spread * np.einsum("kji,kj->ki", design, solved)
        moments.append(np.c_[beta, np.tile(gamma, (len(scale), 1)), scale, np.log(variance)])
    exact = np.average(np.vstack(moments), axis=0, weights=np.concatenate(weights))

    draws = chain(Prior(scale_rate=rate), data, 60_000, 5, kernel)
    sampled = np.c_[draws["beta"], draws["gamma"], draws["scale"], np.log(draws["variance"])]
    np.testing.assert_array_less(np.abs(sampled.mean(0) - exact), 4.5 * batch_error(sampled))


def test_c_and_tau_match_importance_sampling_from_their_priors():
    data, rng, size = wavy(3, dim=1, seed=4), np.random.default_rng(0), 200_000
    data = data._replace(y=3 * data.y)  # which calls for wider coefficients than the priors do
    logs = rng.normal([2.0, -2.0], [0.7, 1.0], (size, 2))
    scale, variance = rng.gamma(2.0, size=size), 1 / rng.gamma(3.0, 1 / 0.5, size)
    design = np.exp(-(scale[:, None, None] ** 2) * (data.x - data.x.T) ** 2)
    sd = np.exp(logs[:, 1:] + logs[:, :1] * rng.integers(0, 2, (size, 3)))
    covariance = design * sd[:, None] ** 2 @ design + variance[:, None, None] * np.eye(3)
    misfit = np.linalg.solve(covariance, data.y) @ data.y
    weights = np.exp(-misfit / 2) / np.sqrt(np.linalg.det(covariance))
    weights /= weights.sum()
    exact = weights @ logs

    draws = chain(Prior(scale_rate=1.0, noise=CONJUGATE["noise"], **SPREADS), data, 20_000, 5)
    sampled = np.log(np.c_[draws["slab_ratio"], draws["spike_sd"]])
    error = np.sqrt(batch_error(sampled) ** 2 + weights**2 @ (logs - exact) ** 2)
    np.testing.assert_array_less(np.abs(sampled.mean(0) - exact), 4.5 * error)
    assert np.max(np.abs(exact - [2.0, -2.0]) / error) > 9  # the prior alone would fail


def test_the_full_form_matches_plain_numpy():
    data = wavy(5)
    ours = chain(Prior(scale_rate=1.0, **FULL), data, 40_000)
    rng = np.random.default_rng(0)
    theirs = numpy_reference.sample(data.x, data.y, 12_000, rng, full=True, scale_rate=1.0)

    def summaries(draws):
        means = [draws[name].reshape(len(draws[name]), -1).mean(1) for name in ("scale", "gamma")]
        return np.c_[*means, np.log(draws["variance"])]

    ours, theirs = summaries(ours), summaries(theirs)[1000:]
    error = np.hypot(batch_error(ours), batch_error(theirs))
    np.testing.assert_array_less(np.abs(ours.mean(0) - theirs.mean(0)), 4.5 * error)


@pytest.mark.parametrize("form", [{}, FULL], ids=["experiments", "full"])
def test_padding_changes_no_draw(form):
    plain, padded = (chain(Prior(**form), wavy(7, capacity=rows), 100) for rows in (7, 12))
    for name, draws in plain.items():
        kept = padded[name][:, :7] if draws.ndim > 1 else padded[name]
        np.testing.assert_allclose(kept, draws, atol=1e-7)


@pytest.mark.parametrize("chain_method", ["sequential", "vectorized"])
def test_numpyro_runs_the_same_step_with_several_chains(chain_method):
    kernel, data = usual_kernel(Prior(scale_rate=1.0)), jax.device_put(wavy(5))
    mcmc = MCMC(
        NumPyroKernel(kernel),
        num_warmup=0,
        num_samples=20,
        num_chains=2,
        chain_method=chain_method,
        progress_bar=False,
    )
    mcmc.run(jax.random.key(0), data, extra_fields=("accept_prob",))
    draws = mcmc.get_samples(group_by_chain=True)
    assert draws["beta"].shape == (2, 20, 5)
    assert 0 < mcmc.get_extra_fields()["accept_prob"].mean() < 1

    start_key, key = jax.random.split(jax.random.split(jax.random.key(0))[1])
    start = compiled(kernel.init)(start_key, data)
    state, _ = compiled(kernel.step)(jax.random.split(key)[0], start, data)
    np.testing.assert_allclose(draws["beta"][1, 0], state.beta, atol=1e-6)
    assert not np.allclose(draws["beta"][0, 0], state.beta)
