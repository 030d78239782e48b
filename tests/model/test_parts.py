import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats
from scipy.spatial.distance import cdist

import barbf_jax as barbf
from barbf_jax.core.data import Data, squared_distances, standardize
from barbf_jax.core.penalties import level_penalties
from barbf_jax.model import warp
from barbf_jax.model.bases import resolve_basis
from barbf_jax.model.correlations import matern52

pytestmark = pytest.mark.usefixtures("float64")


def data(y):
    return Data.from_arrays(np.zeros((len(y), 1)), y)


@pytest.mark.parametrize(
    ("basis", "expected"),
    [
        ("gaussian", [1, np.exp(-36)]),
        ("multiquadric", [3, 13**0.5]),
        ("inverse-multiquadric", [1 / 3, 13**-0.5]),
        (barbf.Multiquadric(-2), [9**-2, 13**-2]),
        ("thin-plate", [0, 4 * np.log(2)]),
    ],
)
def test_bases_at_distances_0_and_2_with_scale_3(basis, expected):
    np.testing.assert_allclose(resolve_basis(basis)(jnp.array([0.0, 4.0]), 3.0), expected)


@pytest.mark.parametrize(("df", "quantile"), [(2, 0.99), (5, 0.9)])
def test_the_noise_prior_puts_its_quantile_at_sd_y(df, quantile):
    law = barbf.Prior(noise_df=df, noise_quantile=quantile).variance_prior
    assert stats.invgamma.cdf(1, df / 2, scale=law.rate) == pytest.approx(quantile)


@pytest.mark.parametrize(("dim", "ratio"), [(2, 25), (3, 15), (4, 10), (8, 10)])
def test_the_default_slab_ratio_follows_the_paper(dim, ratio):
    assert barbf.Prior().hyper(Data.from_arrays(np.eye(dim), np.zeros(dim))).slab_ratio == ratio


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"basis": "cubic"}, "Unknown basis"),
        ({"basis": lambda r, s: np.exp(r)}, "jax.numpy"),
        ({"basis": lambda r, s: jnp.sum(r)}, "elementwise"),
        ({"basis": lambda r, s: jnp.log(r)}, "distance 0"),
        ({"slab_ratio": 0.5}, "slab_ratio"),
        ({"slab_ratio": dist.Normal(25.0)}, "slab_ratio.*Truncate"),
        ({"spike_sd": dist.LogNormal(np.zeros(2))}, "spike_sd.*several"),
        ({"inclusion": 1.0}, "inclusion"),
        ({"inclusion": dist.Gamma(2.0)}, "outside"),
        ({"scale": dist.Normal(3.0)}, "Truncate"),
        ({"scale": dist.Poisson(3.0)}, "discrete"),
        ({"noise": 0.1}, "NumPyro distribution"),
    ],
)
def test_a_bad_prior_is_refused(settings, cause):
    with pytest.raises(ValueError, match=cause):
        barbf.Prior(**settings)


@given(arrays(float, (2, 4, 3), elements=st.floats(0, 1)))
def test_squared_distances(points):
    ours = jax.jit(squared_distances)(*points)
    np.testing.assert_allclose(ours, cdist(*points, "sqeuclidean"), atol=1e-14)


@given(st.integers(-250, 250), st.floats(-1e3, 1e3))
def test_standardizing_undoes_any_units(exponent, shift):
    y = np.array([0.0, 1.0, 3.0, 7.0])
    standard, units = jax.jit(standardize)(data((y + shift) * 10.0**exponent))
    np.testing.assert_allclose(standard.y, stats.zscore(y, ddof=1), atol=1e-9)
    np.testing.assert_allclose(units.restore(standard.y) / 10.0**exponent, y + shift, atol=1e-9)


@given(st.floats(-1e6, 1e3), st.floats(-6, 10))
def test_the_warp_inverts_and_knows_its_slope(y, width):
    asinh, values = warp.AsinhWarp(), {"warp": width}
    assert asinh.inverse(values, asinh.forward(values, y)) == pytest.approx(y, rel=1e-9, abs=1e-12)
    slope = jax.grad(asinh.forward, 1)(values, y)
    assert asinh.log_slope(values, y) == pytest.approx(np.log(slope), abs=1e-9)


def test_only_cliffs_are_levelled():
    ordinary = np.array([5.0, 4.0, 3.0, 1.0, -300.0])
    np.testing.assert_array_equal(level_penalties(ordinary), ordinary)
    levelled = level_penalties(np.array([5.0, -1e10, 3.0, 1.0, -1e300]))
    np.testing.assert_array_equal(levelled, [5, -1, 3, 1, -1])


def test_the_matern_slope_is_exact_at_distance_0():
    assert jax.grad(matern52)(0.0) == pytest.approx(-5 / 6)
    slope = float(matern52(0.701) - matern52(0.699)) / 0.002
    assert jax.grad(matern52)(0.7) == pytest.approx(slope, rel=1e-5)
