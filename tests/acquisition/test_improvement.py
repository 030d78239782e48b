"""SEI on the paper's surfaces, and log EI, against plain NumPy and SciPy."""

import itertools

import jax
import numpy as np
import numpy_reference
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import wavy
from scipy import integrate, stats
from scipy.spatial.distance import cdist

from barbf_jax.acquisition.improvement import SampledImprovement, log_expected_improvement
from barbf_jax.core.points import Lattice, Pool
from barbf_jax.core.runtime import compiled
from barbf_jax.model.prior import Prior
from barbf_jax.surrogates.surface import Posterior, SurfaceBelief, surfaces

pytestmark = pytest.mark.usefixtures("float64")

DATA = wavy(10, dim=3, capacity=64)
AXES = tuple(np.linspace(0, 1, points) for points in (9, 14, 12))
POINTS = np.array(list(itertools.product(*AXES)))
ALLOWED = np.ones(len(POINTS), bool)
SETS = {"lattice": Lattice(AXES, ALLOWED), "pool": Pool(POINTS, ALLOWED)}


def sei_scores(fitted, candidates, dtype):
    return SampledImprovement().score(SurfaceBelief(fitted, Prior(), dtype), candidates, 0)


def posterior(size):
    rng = np.random.default_rng(0)
    draws = {
        "beta": rng.normal(0, size, (60, 64)) * DATA.mask,
        "scale": rng.uniform(1, 4, 20).repeat(3),
    }
    return Posterior(DATA, None, None, draws, {})


@pytest.mark.parametrize("kind", SETS)
@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-12), ("float32", 1e-5)])
def test_sei_and_its_fallback(kind, dtype, tolerance):
    score = compiled(lambda fitted, points: sei_scores(fitted, points, dtype))
    best = DATA.y[:10].max()
    for size in (1.0, 0.05):
        fitted = posterior(size)
        arguments = DATA.x, fitted.draws["beta"], fitted.draws["scale"], POINTS
        sei, largest = (
            numpy_reference.sei(*arguments, best),
            numpy_reference.surfaces(*arguments).max(0),
        )
        assert sei.any() == (size == 1.0)
        scores = np.asarray(score(fitted, SETS[kind]))
        np.testing.assert_allclose(scores, np.where(sei > 0, sei, largest - best), atol=tolerance)
        assert scores.argmax() == (sei if sei.any() else largest).argmax()


def test_surfaces_of_the_full_form():
    rng, fitted = np.random.default_rng(1), posterior(1.0)
    draws = fitted.draws | {
        "scale": rng.uniform(1, 4, (60, 64)),
        "centres": rng.random((60, 64, 3)),
    }
    prior = Prior(free_centres=True, shared_scale=False)
    ours = surfaces(prior, fitted._replace(draws=draws), POINTS[:5])
    squared = cdist(POINTS[:5], draws["centres"][7], "sqeuclidean")
    np.testing.assert_allclose(
        ours[7], np.exp(-(draws["scale"][7] ** 2) * squared) @ draws["beta"][7]
    )


@pytest.mark.parametrize("kind", SETS)
def test_working_memory_does_not_grow_with_draws_times_candidates(kind):
    def temporary_bytes(points):
        axes = (np.linspace(0, 1, points),) * 3
        allowed = np.ones(points**3, bool)
        grid = (
            Lattice(axes, allowed) if kind == "lattice" else Pool(np.zeros((points**3, 3)), allowed)
        )
        score = compiled(lambda grid: sei_scores(posterior(1.0), grid, "float32"))
        return score.lower(grid).compile().memory_analysis().temp_size_in_bytes

    assert temporary_bytes(100) - temporary_bytes(20) < 16 * 100**3


@given(st.floats(-60, 6), st.floats(0.01, 100))
def test_log_expected_improvement(z, std):
    area = integrate.quad(lambda t: t * np.exp(t * z - t * t / 2), 0, np.inf)[0]
    expected = np.log(std * area) + stats.norm.logpdf(z)
    assert jax.jit(log_expected_improvement)(z * std, std, 0.0) == pytest.approx(expected, abs=1e-4)
