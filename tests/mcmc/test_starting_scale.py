"""The scale at which the paper's chain starts, and the one that G-MSRBF interpolates with."""

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from samples import wavy
from scipy import stats
from scipy.spatial.distance import cdist

from barbf_jax.core.data import Data
from barbf_jax.core.runtime import compiled
from barbf_jax.mcmc.start import scattered_values, starting_values
from barbf_jax.model.prior import Prior
from barbf_jax.study.functions import branin
from barbf_jax.surrogates.interpolant import GaussianInterpolant, interpolation_errors

pytestmark = pytest.mark.usefixtures("float64")

DATA = wavy(10, dim=3, capacity=16)


@pytest.fixture
def design():
    """Branin's function at points where a nearly singular Φ has the least leave-one-out error."""
    x = stats.qmc.LatinHypercube(2, seed=0).random(24)
    data = Data.from_arrays(x, stats.zscore(compiled(jax.vmap(branin))(x), ddof=1))
    scales = np.geomspace(0.1, 40, 40)
    _, left_out = compiled(jax.vmap(interpolation_errors, (0, None)))(scales, data)
    assert scales[np.argmin(np.sum(np.square(left_out), axis=1))] < 0.5
    return data


def test_rippas_formula_equals_refitting():
    x, y = DATA.x[:10], DATA.y[:10]
    matrix, expected = np.exp(-4 * cdist(x, x, "sqeuclidean")), []
    for i, rest in enumerate(~np.eye(10, dtype=bool)):
        expected.append(y[i] - matrix[i, rest] @ np.linalg.solve(matrix[rest][:, rest], y[rest]))
    _, left_out = compiled(interpolation_errors)(2.0, DATA)
    np.testing.assert_allclose(left_out[:10], expected, rtol=1e-5)


def test_the_chain_starts_where_the_likelihood_is_high(design):
    start = compiled(starting_values, 1)(jax.random.key(0), Prior(), design)
    squared, tau = cdist(design.x, design.x, "sqeuclidean"), 1 / (15 * np.ptp(design.x))

    def likelihood(scale, variance):
        bases = np.exp(-(scale**2) * squared)
        covariance = tau**2 * (1 + 25**2) / 2 * bases @ bases + variance * np.eye(24)
        return stats.multivariate_normal.logpdf(design.y, cov=covariance)

    best = max(likelihood(s, v) for s in np.geomspace(0.1, 40, 50) for v in (0.003, 0.03, 0.3))
    assert 2 < start["scale"] < 8
    assert likelihood(start["scale"], start["variance"]) > best - 2


@pytest.mark.parametrize("repeated", [False, True], ids=["distinct", "repeated"])
def test_the_interpolant_passes_through_its_points(design, repeated):
    if repeated:  # two values at one point, which no scale can both meet
        design = design._replace(x=design.x.at[1].set(design.x[0]))
    update = compiled(GaussianInterpolant(cap_at_median=False).update)
    surface, _ = jax.device_get(update(jax.random.key(0), (), design))
    bases = np.exp(-(surface.scale**2) * cdist(design.x, design.x, "sqeuclidean"))
    np.testing.assert_allclose((bases @ surface.coefficients)[2:], design.y[2:], atol=0.002)


def test_scattered_starts_differ_and_stay_inside_the_priors():
    narrow = {"scale": dist.Uniform(2.0, 5.0), "slab_ratio": dist.Uniform(40.0, 90.0)}
    prior = Prior(free_centres=True, inclusion=dist.Uniform(0.1, 0.3), **narrow)
    scatter = compiled(lambda keys: jax.lax.map(lambda k: scattered_values(k, prior, DATA), keys))
    starts = jax.device_get(scatter(jax.random.split(jax.random.key(0), 20)))
    assert [name for name, values in starts.items() if np.all(values == values[0])] == ["beta"]
    for name in ("scale", "slab_ratio", "inclusion"):
        assert np.all(getattr(prior, name).support(starts[name]))
    assert not starts["gamma"][:, 10:].any()
