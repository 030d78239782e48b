from functools import partial

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from devices import assert_exports_for_cuda
from numpyro.infer import BarkerMH
from numpyro.infer.util import log_density
from samples import wavy
from scipy.special import logsumexp
from scipy.stats import norm

import barbf_jax as barbf
from barbf_jax.candidates.regions import Cube
from barbf_jax.model.rbf import rbf_model

LINE = [(0, 1)]


def line_model(data, masked=True):
    slope = numpyro.sample("slope", dist.Normal(0, 3))
    errors = dist.Normal(slope * (data.x[:, 0] - 0.5), 0.5)
    numpyro.sample("y", errors.mask(data.mask) if masked else errors, obs=data.y)
    return lambda points: slope * (points[:, 0] - 0.5)


@pytest.mark.parametrize("settings", [{}, {"kernel": BarkerMH}], ids=["NUTS", "Barker"])
def test_a_linear_model_has_its_closed_form_posterior(settings):
    x = np.linspace(0, 1, 9)
    y = 10 + 4 * x + np.sin(9 * x)
    fit = barbf.fit(
        x[:, None], y, LINE, method=barbf.NumPyroModel(line_model, draws=2000, **settings)
    )
    precision = 1 / 9 + np.sum((x - 0.5) ** 2) / 0.25
    slope = (x - 0.5) @ (y - y.mean()) / y.std(ddof=1) / 0.25 / precision
    diagnostics, p = fit.diagnose(chains=1), fit.predict([[1.0]])
    error = (precision * diagnostics.ess["slope"]) ** -0.5
    assert diagnostics.draws["slope"].mean() == pytest.approx(slope, abs=4 * error)
    assert p.mean == pytest.approx(y.mean() + y.std(ddof=1) * diagnostics.draws["slope"].mean() / 2)
    assert fit.sample([[1.0]], prior=True).std() == pytest.approx(1.5 * y.std(ddof=1), rel=0.07)
    assert np.corrcoef(fit.leave_one_out().mean, y)[0, 1] > 0.7


BETA_INCLUSION = barbf.Prior(inclusion=dist.Beta(2, 2), scale_rate=0.5)


@pytest.mark.parametrize(
    "model",
    [barbf.horseshoe_model, partial(barbf.mixture_model, prior=BETA_INCLUSION)],
    ids=["horseshoe", "mixture"],
)
def test_the_worked_models_find_a_peak(model):
    method = barbf.NumPyroModel(model, warmup=60, draws=40)
    result = barbf.maximize(lambda x: -((x[0] - 0.37) ** 2), LINE, 14, method=method)
    assert result.x == pytest.approx([0.37], abs=0.03)
    assert np.abs(result.xs[8:] - 0.37).mean() < 0.15  # uniform points average 0.27


@pytest.mark.usefixtures("float64")
def test_a_step_of_a_users_model_lowers_for_cuda():
    method = barbf.NumPyroModel(line_model)

    def step(key, data):
        return method.propose(key, method.init(key, data), data, Cube())[0]

    assert_exports_for_cuda(step, jax.random.key(0), wavy(5, capacity=8))


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize("sampled", [False, True], ids=["numbers", "distributions"])
def test_the_mixture_is_the_papers_model_with_the_indicators_summed_out(sampled):
    data = wavy(3, capacity=4)
    values = {"beta": np.array([0.1, -2, 0.4, 0.7]), "scale": 2.0, "variance": 0.3}
    laws = {"inclusion": dist.Beta(2, 3), "slab_ratio": dist.Gamma(9), "spike_sd": dist.Gamma(1)}
    numbers = {"inclusion": 0.3, "slab_ratio": 12.0, "spike_sd": 0.2}
    prior = barbf.Prior(scale_rate=0.5, **(laws if sampled else numbers))

    def density(model, **more):
        return log_density(model, (data, prior), {}, values | numbers | more)[0]

    each = jax.jit(lambda gamma: density(rbf_model, gamma=gamma))
    summed = logsumexp([each(np.array(gamma)) for gamma in np.ndindex(2, 2, 2, 1)])
    assert jax.jit(lambda: density(barbf.mixture_model))() == pytest.approx(
        summed + norm.logpdf(0.7)
    )


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lambda data: line_model(data, masked=False), "padding"),
        (lambda data: line_model(data) and None, "must return a function"),
        (lambda data: None, 'no site named "y"'),
    ],
)
def test_a_broken_model_is_refused_before_any_evaluation(model, cause):
    with pytest.raises(ValueError, match=cause):
        barbf.maximize(pytest.fail, LINE, 10, method=barbf.NumPyroModel(model))
