"""Searches with more trials than the model takes."""

import pickle
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.spatial.distance import cdist, pdist
from scipy.stats import special_ortho_group
from smoother import Smoother
from wanderer import Wanderer

import barbf_jax as barbf
from barbf_jax.campaign import distances, ladder, trend_search
from barbf_jax.campaign.fit import fitted_rows
from barbf_jax.campaign.subset import basin_leaders, best_first, in_old_places, subset
from barbf_jax.campaign.trend import Trend, fit_trend
from barbf_jax.methods.method import Scaling
from barbf_jax.space.space import as_space

CUBE = [(0, 1)] * 4


@dataclass(frozen=True)
class Blind(Wanderer):
    """Its model knows nothing, so all progress is the trends'."""

    scaling: ClassVar = Scaling(rows=32, trend=True)


@pytest.fixture(autouse=True)
def _trends_take_every_second_turn(monkeypatch):
    monkeypatch.setattr(trend_search, "CROWDED", 200)


def bowl(x):
    return float(np.sum((np.asarray(x) - 0.3) ** 2))


def in_batches(optimizer, f, batches, size):
    for _ in range(batches):
        points = optimizer.ask(size)
        assert len(points) == size
        optimizer.tell(points, [f(x) for x in points])
    return optimizer.result()


def blind(space=CUBE, **settings):
    return barbf.Optimizer(space, "minimize", method=Blind(), n_initial=32, **settings)


@given(st.integers(0, 10**6), st.integers(1, 3000), st.sampled_from([28, 224]))
def test_a_subset_has_its_size_the_leaders_and_only_results(seed, count, size):
    rng = np.random.default_rng(seed)
    x = 0.5 + (rng.random((count, 3)) - 0.5) * 10.0 ** -rng.integers(0, 6, (count, 1))
    y = np.where(rng.random(count) < 0.2, np.nan, -np.sum((x - 0.5) ** 2, axis=1).round(3))
    y[0] = -1.0
    rows = subset(x, y, size, leaders := best_first(y, size // 10))
    assert len(rows) == min(size, np.isfinite(y).sum())
    assert np.all(np.diff(rows) > 0)
    assert np.isfinite(y[rows]).all()
    assert set(leaders[:4]) <= set(rows)


def test_a_subset_has_all_near_trials_the_latest_and_some_at_every_distance():
    x = np.random.default_rng(0).random((50_000, 3))
    y = -np.sum((x - 0.3) ** 2, axis=1)
    rows = subset(x, y, 224, best_first(y, 4))
    ranks = np.argsort(np.argsort(np.linalg.norm(x - x[np.argmax(y)], axis=1)))
    assert set(range(12)) <= set(ranks[rows])
    assert set(range(49_980, 50_000)) <= set(rows)
    assert np.histogram(ranks[rows], [0, 50, 500, 5000, 50_000])[0].min() >= 20


def test_rows_keep_their_places():
    placed = in_old_places(np.array([1, 4, 7, 9]), np.array([7, 2, 1, 7, 9]))
    assert placed.tolist() == [7, 4, 1, 9]


def test_each_hill_has_one_leader():
    x = np.linspace(0, 1, 101)[:, None]
    y = np.cos(4 * np.pi * (x[:, 0] - 0.2)) - 0.01 * x[:, 0]
    assert basin_leaders(x, y, np.arange(101)).tolist() == [20, 70]


def test_distances_in_chunks_agree_with_scipy(monkeypatch):
    monkeypatch.setattr(distances, "AT_ONCE", 64)
    rng = np.random.default_rng(0)
    a, b = rng.random((40, 3)), rng.random((500, 3))
    exact = cdist(a, b, "sqeuclidean")
    np.testing.assert_allclose(distances.nearest_squared(a, b), exact.min(axis=1))
    np.testing.assert_allclose(distances.squared_distances_to(b, a[0]), exact[0])
    assert distances.any_within(a, b, 0.07).tolist() == (exact.min(axis=1) < 0.07**2).tolist()


def test_a_trend_recovers_a_quadratic_and_has_no_skill_on_noise():
    rng = np.random.default_rng(0)
    x, root, top = rng.random((80, 5)), rng.normal(size=(5, 5)), rng.uniform(0.3, 0.7, 5)
    trend = fit_trend(x, -1e200 * np.sum(((x - top) @ root) ** 2, axis=1), x[0], ladder.SHAPES)
    assert trend.skill > 0.999
    np.testing.assert_allclose(trend.best_within(9.0, np.zeros(5), np.ones(5)), top, atol=1e-4)
    assert fit_trend(x, rng.normal(size=80), x[0], ladder.SHAPES).skill < ladder.SKILL


@pytest.mark.parametrize("curvatures", [(-1, -9, -90), (2, -1, -5)])
def test_a_trends_step_is_as_good_as_a_constrained_solvers(curvatures):
    axes = special_ortho_group.rvs(3, random_state=0)
    trend = Trend(np.zeros(3), np.array([1.0, -2, 3]), axes * curvatures @ axes.T, 1.0, 1.0)
    step = trend.best_within(0.3, np.full(3, -1.0), np.ones(3))

    def loss(s):
        return -(trend.gradient @ s + s @ trend.hessian @ s / 2)

    ball = {"type": "ineq", "fun": lambda s: step @ step - s @ s}
    assert 0.25 < np.linalg.norm(step) < 0.301
    assert loss(step) <= minimize(loss, np.zeros(3), constraints=ball).fun + 1e-6


def test_trends_solve_a_narrow_slanted_valley():
    axes = special_ortho_group.rvs(4, random_state=1) * np.geomspace(1, 1000, 4)
    result = in_batches(blind(), lambda x: float(np.sum(((x - 0.3) @ axes) ** 2)), 12, 16)
    assert result.fun < 1e-6


def test_trends_see_through_noise():
    rng = np.random.default_rng(0)
    result = in_batches(blind(), lambda x: bowl(x) + 0.02 * rng.normal(), 25, 24)
    # The best of 600 uniform points is about 0.016.
    assert min(map(bowl, result.xs)) < 0.001


def test_a_settled_basin_gives_way_to_a_better_one():
    def f(x):
        return min(bowl(x), 8 * bowl(x - 0.55) - 0.2)

    optimizer, rng = blind(), np.random.default_rng(0)
    told = np.vstack([0.3 + 0.1 * rng.uniform(-1, 1, (40, 4)), np.full(4, 0.75)])
    optimizer.tell(told, [f(x) for x in told])
    assert optimizer.result().x.max() < 0.4
    assert in_batches(optimizer, f, 25, 24).fun < -0.19


def test_trends_keep_to_constraints_fixed_values_and_safe_places():
    total = barbf.Linear([1, 1, 1, 0], equals=1.2)
    optimizer = blind(constraint=[total, lambda x: x[0] < 0.8])
    result = in_batches(optimizer, lambda x: bowl(x) if x[3] < 0.7 else None, 10, 16)
    np.testing.assert_allclose(result.xs[:, :3].sum(axis=1), 1.2)
    assert result.xs[:, 0].max() < 0.8
    assert result.fun == pytest.approx(0.03, abs=1e-6)
    assert np.isnan(result.ys[-64:]).mean() < 0.15
    assert {x[3] for x in optimizer.ask(16, fixed={3: 0.5})} == {0.5}


@pytest.mark.parametrize("listed", [False, True])
def test_no_trial_outside_the_subset_is_proposed_again(listed):
    space = {"a": barbf.Integer(0, 30 if listed else 999), "b": barbf.Integer(0, 30)}
    space["c"] = barbf.Choice(["u"] if listed else ["u", "v", "w"])
    result = in_batches(blind(space), lambda p: (p["a"] - 9) ** 2 + (p["b"] - 9) ** 2, 16, 25)
    assert len({tuple(x.values()) for x in result.xs}) == 400


def test_a_resumed_or_copied_search_repeats_an_unbroken_one(tmp_path):
    settings = {"method": Blind(), "n_initial": 20}
    whole = barbf.minimize(bowl, CUBE, 60, **settings)
    for budget in (30, 33, 47, 60):
        parts = barbf.minimize(bowl, CUBE, budget, storage=tmp_path / "run.db", **settings)
    np.testing.assert_array_equal(parts.xs, whole.xs)
    in_batches(first := blind(), bowl, 5, 16)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(first)).ask(16), first.ask(16))


def test_the_default_goes_on_from_thousands_of_results(tmp_path):
    xs = np.random.default_rng(0).random((3000, 4))
    optimizers = [barbf.Optimizer(CUBE, "minimize", storage=tmp_path / name) for name in "ab"]
    for optimizer in optimizers:
        optimizer.tell(xs, [bowl(x) for x in xs])
        result = in_batches(optimizer, bowl, 2, 12)
    assert result.fun < 1e-8
    assert pdist(result.xs[-24:]).min() > 0
    resumed = barbf.Optimizer(CUBE, "minimize", storage=tmp_path / "b")
    np.testing.assert_array_equal(resumed.ask(4), optimizers[0].ask(4))


@dataclass(frozen=True)
class Small(Smoother):
    max_rows: ClassVar[int] = 64
    scaling: ClassVar = Scaling(rows=32)


def test_a_fit_and_a_report_of_many_results_use_a_subset_and_hold_out_the_rest(tmp_path):
    xs = np.random.default_rng(0).random((3000, 2))
    ys, square = np.array([bowl(x) for x in xs]), [(0, 1)] * 2
    held_out = barbf.fit(xs, ys, square, method=Small()).leave_one_out()
    assert np.sqrt(np.mean((held_out.mean - ys) ** 2)) < 0.2 * ys.std()
    result = barbf.minimize(bowl, square, 3002, x0=xs, y0=ys, method=Small())
    assert bowl(result.x_predicted) < 0.003
    barbf.write_report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "The model has 64 of the 3,002 results" in page
    assert "a random 1,024 of the results that it lacks" in page
    with pytest.raises(ValueError, match="from 2 to 100,000 measured values, not 100,001"):
        barbf.fit(np.zeros((100_001, 1)), np.zeros(100_001), [(0, 1)])


def test_a_fits_subset_is_not_chosen_for_lucky_values():
    rng = np.random.default_rng(0)
    xs, noise = rng.random((50_000, 4)), rng.normal(size=50_000)
    rows = fitted_rows(as_space(CUBE), xs, noise, barbf.BaRBFPlus())
    assert len(rows) == 512
    assert np.argmax(noise) in rows
    assert abs(noise[rows].mean()) < 3 / 512**0.5


def test_the_default_widens_a_front_among_thousands_of_results():
    def f(x):
        return {"a": bowl(x), "b": bowl(1 - x), "c": x[0]}

    goals = {"a": barbf.Minimize(), "b": barbf.Minimize(), "c": barbf.Limit(at_most=0.6)}
    optimizer, xs = (
        barbf.Optimizer(CUBE, outcomes=goals),
        np.random.default_rng(0).random((2000, 4)),
    )
    optimizer.tell(xs, [f(x) for x in xs])
    assert sum(position >= 2000 for position in in_batches(optimizer, f, 2, 3).front) >= 4


def test_more_than_100000_trials_are_refused_at_once():
    with pytest.raises(ValueError, match="100,001 trials, and BaRBFPlus takes at most 100,000"):
        barbf.minimize(pytest.fail, CUBE, 100_001)
    with pytest.raises(ValueError, match="at most 100,000"):
        barbf.Optimizer(CUBE).ask(100_001)
    with pytest.raises(ValueError, match=r"at most 2,048\. Ask for fewer, or use method 'barbf-"):
        barbf.minimize(pytest.fail, CUBE, 3000, method="ego")
