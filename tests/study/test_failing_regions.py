"""A compiled study learns where evaluations fail."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from wanderer import Wanderer

import barbf_jax as barbf
from barbf_jax.campaign import failures as on_host
from barbf_jax.core.runtime import compiled, numerics
from barbf_jax.study.checkpoint import Checkpoint
from barbf_jax.study.failures import FailureModel

RISK = compiled(lambda x, failed, worked, points: FailureModel.fit(x, failed, worked).risk(points))


@pytest.mark.parametrize(
    "fails",
    [
        lambda x: x[:, 2] > 0.6,
        lambda x: np.hypot(x[:, 0] - 0.6, x[:, 3] - 0.6) < 0.33,
        lambda x: np.arange(len(x)) % 4 == 0,
    ],
)
def test_the_classifier_is_the_optimizers_whatever_the_padding(fails):
    rng = np.random.default_rng(0)
    x, points, used = rng.random((32, 4)), rng.random((50, 4)), np.arange(32) % 7 != 3
    with numerics():
        ours = np.asarray(RISK(x, fails(x) & used, ~fails(x) & used, points))
    theirs = on_host.FailureModel(x[used], fails(x)[used]).risk(points)
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


def cliff(x, edge):
    return jnp.where(x[0] > edge, jnp.nan, -jnp.sum((x - 0.9) ** 2))


def edges(key):
    """Nothing fails, the best values do, or nearly everything does."""
    return jax.random.choice(key, jnp.array([2.0, 0.6, 0.04]))


PROBLEM = barbf.Problem(cliff, [(0, 1)] * 2, budget=33, n_initial=5, instance=edges)


@pytest.fixture(scope="module")
def study():
    return barbf.replicate(PROBLEM, method="g-msrbf", replications=10, workers=1)


def test_the_search_stays_out_though_the_values_rise_into_the_region(study):
    highest = np.max(study.xs[..., 0], axis=1, where=np.isfinite(study.ys), initial=0)
    walled = (highest > 0.04) & (highest <= 0.6)
    assert walled.sum() >= 2
    assert np.isnan(study.ys[walled, 5:]).mean() < 0.2
    assert np.all(highest[walled] > 0.5)
    assert all(len(np.unique(xs, axis=0)) == 33 for xs in study.xs)


def test_a_search_recovers_from_a_design_that_fails_whole(study):
    lost = np.isnan(study.ys[:, :5]).all(axis=1)
    assert lost.sum() >= 2
    assert np.isfinite(study.xs).all()
    assert np.isnan(study.ys[lost, -10:]).mean() < 0.3
    assert np.all(study.best[lost, -1] > -0.85)


def test_a_search_by_rounds_never_repeats_a_failed_point_of_a_grid():
    problem = barbf.Problem(lambda x: cliff(x, 0.6), barbf.Grid([(0, 1)] * 2, 40), budget=33)
    study = barbf.replicate(problem, method=Wanderer(), replications=2, workers=1)
    assert np.isnan(study.ys[:, 16:]).mean() < 0.2
    assert all(len(np.unique(xs, axis=0)) == 33 for xs in study.xs)


def test_failures_from_before_studies_learned_open_but_do_not_grow(study, tmp_path):
    def run(replications):
        return barbf.replicate(
            PROBLEM, method="g-msrbf", replications=replications, checkpoint=tmp_path
        )

    with numerics():
        folder = Checkpoint(tmp_path, PROBLEM, study.method, 0).folder
    for index, (xs, ys) in enumerate(zip(study.xs, study.ys, strict=True)):
        np.savez(folder / f"{index}.npz", format=1, revision=study.method.revision, xs=xs, ys=ys)
    np.testing.assert_array_equal(run(10).ys, study.ys)
    with pytest.raises(ValueError, match="did not learn where evaluations fail"):
        run(11)
