import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from jax import random
from scipy.spatial.distance import cdist

import barbf_jax as barbf

SQUARE = [(0, 1), (0, 1)]
XS = np.random.default_rng(0).random((20, 2))
YS = 100 + 10 * np.sin(4 * XS[:, 0]) + XS[:, 1]
SPREADS = {"slab_ratio": dist.LogNormal(3, 0.5), "spike_sd": dist.LogNormal(-3, 1)}
LEARNED = barbf.BaRBF(sweeps=2000, prior=barbf.Prior(scale_rate=0.5, **SPREADS))


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("method", [LEARNED, "barbf-plus"], ids=["barbf", "barbf-plus"])
def test_a_fit_shows_its_draws(method):
    fit = barbf.fit(XS, YS, SQUARE, method=method)
    diagnostics = fit.diagnose(chains=3)
    gamma = diagnostics.draws["gamma"]
    assert (gamma.shape[0], gamma.shape[2]) == (3, 20)
    assert not np.array_equal(gamma[0], gamma[1])
    np.testing.assert_allclose(diagnostics.inclusion, gamma.reshape(-1, 20).mean(axis=0))
    assert all(0 < rate < 1 for rate in diagnostics.acceptance.values())
    assert np.nanmedian(diagnostics.r_hat["gamma"]) < 1.2
    assert np.nanmedian(diagnostics.ess["gamma"]) > 10
    np.testing.assert_array_equal(diagnostics.to_arviz().posterior["gamma"], gamma)

    posterior, prior = fit.sample(XS), fit.sample(XS, prior=True)
    np.testing.assert_allclose(np.median(posterior, axis=0), YS, atol=1.5)
    assert np.all(prior.std(axis=0) > 3 * posterior.std(axis=0))


def test_leave_one_out_uses_each_draws_c_and_tau():
    fit = barbf.fit(XS, YS, SQUARE, method=LEARNED)
    draws = {name: chains[0, ::6] for name, chains in fit.diagnose(chains=1).draws.items()}
    y, means = (YS - YS.mean()) / YS.std(ddof=1), []
    for i, scale in enumerate(draws["scale"]):
        design = np.exp(-(scale**2) * cdist(XS, XS, "sqeuclidean"))
        sd = draws["spike_sd"][i] * draws["slab_ratio"][i] ** draws["gamma"][i]
        covariance = design * sd**2 @ design + draws["variance"][i] * np.eye(20)
        means.append(covariance[0, 1:] @ np.linalg.solve(covariance[1:, 1:], y[1:]))
    assert np.ptp(draws["spike_sd"]) > 0
    assert fit.leave_one_out().mean[0] == pytest.approx(YS.mean() + YS.std(ddof=1) * np.mean(means))


def test_the_shared_scale_mixes():
    chains = barbf.fit(XS, YS, SQUARE, method="barbf").diagnose()
    assert chains.r_hat["scale"] < 1.05
    assert chains.ess["scale"] > 200


def test_chains_start_apart_so_that_r_hat_sees_a_stuck_scale():
    stuck = barbf.BaRBF(sweeps=200, sampler="paper", scale_step_variance=1e-8)
    chains = barbf.fit(XS, YS, SQUARE, method=stuck).diagnose(chains=6)
    assert np.ptp(np.log(chains.draws["scale"][:, 0])) > 0.7
    assert chains.r_hat["scale"] > 10


def test_what_has_no_draws_says_so():
    with pytest.raises(ValueError, match="no draws"):
        barbf.fit(XS, YS, SQUARE, method="ego").diagnose()
    with pytest.raises(ValueError, match="scale_rate"):
        barbf.check_sampler(barbf.Prior())
    with pytest.raises(ValueError, match="model, init, step and values"):
        barbf.check_sampler("barbf")


class NormalMean:
    """A user's kernel for the mean of four values. The right spread is 1, and 0 never moves."""

    def __init__(self, spread):
        self.spread = spread

    def model(self, data):
        mean = numpyro.sample("mean", dist.Normal())
        numpyro.sample("y", dist.Normal(mean).expand([4]), obs=data.y)

    def init(self, key, data, values=None):
        return values["mean"]

    def step(self, key, state, data):
        new = data.y.sum() / 5 + self.spread * random.normal(key) / 5**0.5
        return (new if self.spread else state), {}

    def values(self, state):
        return {"mean": state}


@pytest.mark.parametrize(("spread", "passes"), [(1.0, True), (1.2, False), (0, False)])
def test_the_check_judges_a_users_kernel(spread, passes):
    assert bool(barbf.check_sampler(NormalMean(spread))) == passes


def test_a_kernel_may_choose_the_inputs_of_its_check():
    class OfFourRows(NormalMean):
        def example(self, data):
            return barbf.Data.from_arrays(data.x[:4], data.y[:4])

    assert barbf.check_sampler(OfFourRows(1.0), rows=9, chains=100)
