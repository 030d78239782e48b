import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from jax import random

import barbf_jax as barbf

SQUARE = [(0, 1), (0, 1)]
XS = np.random.default_rng(0).random((20, 2))
YS = 100 + 10 * np.sin(4 * XS[:, 0]) + XS[:, 1]


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    "method", [barbf.BaRBF(sweeps=2000, prior=barbf.Prior(scale_rate=0.5)), "barbf-plus"], ids=str
)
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
