"""Cases in which users of other optimizers got hurt.

The methods share two inputs and at most 32 rows wherever they can, and so their compilations.
"""

import gc
import math
import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import jax
import numpy as np
import pytest
from scipy.spatial.distance import pdist
from smoother import Smoother

import barbf_jax as barbf
from barbf_jax.campaign import steps
from barbf_jax.core.columns import Columns

SQUARE = [(0, 1), (0, 1)]
METHODS = {
    "barbf-plus": "barbf-plus",
    "barbf": barbf.BaRBF(sweeps=200),
    "m-barbf": barbf.MBaRBF(sweeps=200),
    "g-msrbf": "g-msrbf",
    "ego": "ego",
    "random": "random",
}


@pytest.fixture(params=METHODS)
def method(request):
    return METHODS[request.param]


def hill(x):
    return -((x[0] - 0.3) ** 2) - (x[1] - 0.6) ** 2


def distinct(xs):
    return len(np.unique(xs, axis=0))


def test_an_optimum_in_a_corner_of_the_cube():
    result = barbf.maximize(np.sum, [(0, 1)] * 3, 40)
    assert result.x == pytest.approx([1, 1, 1], abs=1e-6)
    assert distinct(result.xs) == 40


def test_an_optimum_in_a_corner_under_every_method(method):
    result = barbf.maximize(np.sum, SQUARE, 30, method=method)
    assert distinct(result.xs) == 30
    assert method == "random" or result.x == pytest.approx([1, 1], abs=1e-6)


def test_a_small_integer_space_is_used_up(method):
    space = {"a": barbf.Integer(0, 4), "b": barbf.Integer(0, 4)}
    result = barbf.maximize(lambda p: p["a"] * p["b"], space, 40, method=method)
    assert sorted((p["a"], p["b"]) for p in result.xs) == list(np.ndindex(5, 5))
    assert result.success
    assert "exhausted" in result.message


def test_two_batches_before_any_result(method):
    optimizer = barbf.Optimizer(SQUARE, method=method, n_initial=4)
    assert pdist(optimizer.ask(8) + optimizer.ask(8)).min() > 0.1


def test_a_third_of_the_space_fails(method):
    def f(x):
        if x[0] < 2 / 3:
            return hill(x)
        return [math.nan, math.inf, -math.inf][int(4 * x[1])]  # or an IndexError

    result = barbf.maximize(f, SQUARE, 36, method=method)
    assert np.array_equal(np.isnan(result.ys), result.xs[:, 0] >= 2 / 3)
    assert [error is not None for error in result.errors] == np.isnan(result.ys).tolist()
    assert np.isnan(result.ys[16:]).mean() < 0.15


def test_a_constant_objective(method):
    result = barbf.maximize(lambda x: 7.0, SQUARE, 30, method=method)
    assert result.ys.tolist() == [7.0] * 30
    assert pdist(result.xs).min() > 0.1


@pytest.mark.parametrize("n_initial", [0, 1])
def test_one_initial_point_or_none(method, n_initial):
    result = barbf.maximize(hill, SQUARE, 8, method=method, n_initial=n_initial)
    assert distinct(result.xs) == 8
    assert np.isfinite(result.ys).all()


def test_repeated_and_nearly_repeated_points(method):
    optimizer = barbf.Optimizer(SQUARE, method=method, n_initial=0)
    optimizer.tell([[0.5, 0.5], [0.5, 0.5], [0.2, 0.2], [0.2, 0.2 + 1e-12]], [1, 2, 0, 0.5])
    for _ in range(4):
        optimizer.tell(x := optimizer.ask(), hill(x))
    assert optimizer.result().ys[:4].tolist() == [1, 2, 0, 0.5]
    assert distinct(optimizer.result().xs) == 7
    memory = optimizer._campaign.ledger.recall()
    assert all(np.isfinite(leaf).all() for leaf in memory.leaves)
    expected, _ = steps._layout(
        optimizer._campaign.method, memory.capacity, Columns.continuous(2), 0
    )
    assert [(a.shape, a.dtype) for a in memory.leaves] == [(a.shape, a.dtype) for a in expected]


def test_a_fixed_parameter(method):
    space = {"a": barbf.Real(0, 1), "fixed": barbf.Real(2.0, 2.0), "b": barbf.Real(0, 1)}
    result = barbf.maximize(lambda p: hill([p["a"], p["b"]]), space, 18, method=method)
    assert {p["fixed"] for p in result.xs} == {2.0}
    assert np.array_equal(result.ys, barbf.maximize(hill, SQUARE, 18, method=method).ys)


def test_a_space_of_only_fixed_parameters():
    result = barbf.maximize(np.sum, [(2, 2)], 5, method="random")
    assert (result.nfev, result.fun) == (1, 2)


def test_a_log_scale_with_the_optimum_on_a_bound(method):
    space = {"a": barbf.Real(1e-4, 0.2, log=True), "b": barbf.Real(1e-4, 0.2, log=True)}
    result = barbf.maximize(lambda p: math.log(p["a"] / p["b"]), space, 30, method=method)
    assert all(1e-4 <= value <= 0.2 for point in result.xs for value in point.values())
    assert method == "random" or result.x == {"a": 0.2, "b": 1e-4}


def as_good_as_unscaled(xs, method):
    reference = barbf.maximize(hill, SQUARE, 26, method=method).fun
    return max(map(hill, xs)) > 3 * reference - 1e-4


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e6)])
def test_the_scale_of_y(method, scale, shift):
    result = barbf.maximize(lambda x: scale * hill(x) + shift, SQUARE, 26, method=method)
    assert as_good_as_unscaled(result.xs, method)


def test_the_scales_of_x(method):
    def unit(x):
        return (x - [1e-9, 0]) / [1e-9, 1e5]

    result = barbf.maximize(lambda x: hill(unit(x)), [(1e-9, 2e-9), (0, 1e5)], 26, method=method)
    assert as_good_as_unscaled(unit(result.xs), method)


@pytest.mark.parametrize("n_initial", [None, 4])
def test_ten_evaluations_and_ten_more(method, n_initial, tmp_path):
    settings = {"method": method, "n_initial": n_initial}
    barbf.maximize(hill, SQUARE, 10, storage=tmp_path / "run.db", **settings)
    calls = []
    resumed = barbf.maximize(
        lambda x: calls.append(x) or hill(x), SQUARE, 20, storage=tmp_path / "run.db", **settings
    )
    assert len(calls) == 10
    assert np.array_equal(resumed.xs, barbf.maximize(hill, SQUARE, 20, **settings).xs)


def test_reopening_a_store(tmp_path):
    path = tmp_path / "run.db"
    first = barbf.maximize(hill, SQUARE, 3, method="random", storage=path)
    with pytest.raises(ValueError, match="direction is maximize, not minimize"):
        barbf.Optimizer(SQUARE, "minimize", method="random", storage=path)
    with pytest.raises(ValueError, match=r"'x1' has high = 1\.0 there, not 2\.0"):
        barbf.Optimizer([(0, 1), (0, 2)], method="random", storage=path)
    assert np.array_equal(barbf.Optimizer(SQUARE, method="ego", storage=path).result().ys, first.ys)


def test_a_process_pool():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        result = barbf.maximize(
            lambda x: x[0], SQUARE, 20, method="random", executor=pool, workers=2
        )
    assert np.array_equal(result.ys, result.xs[:, 0])
    assert result.nfev == 20


def test_three_hundred_steps():
    optimizer = barbf.Optimizer(SQUARE, method=Smoother(noise=1e-3))

    def advance(count):
        for _ in range(count):
            optimizer.tell(x := optimizer.ask(), hill(x))
        gc.collect()
        return len(jax.live_arrays()), tracemalloc.get_traced_memory()[0]

    programs = steps._propose._cache_size()
    advance(260)
    tracemalloc.start()
    try:
        before, after = advance(10), advance(30)
    finally:
        tracemalloc.stop()
    assert steps._propose._cache_size() - programs == 7  # one for each capacity
    assert after[0] <= before[0]
    assert after[1] - before[1] < 30 * 4000


def test_a_spreadsheet_of_possible_experiments(method):
    rows = [{"dose": f"{0.1 * i:.2f}", "hours": 3 * j} for i, j in np.ndindex(5, 5)]
    result = barbf.maximize(
        lambda p: float(p["dose"]) * p["hours"], barbf.Table(rows), 20, method=method
    )
    typed = {repr(point) for point in result.xs}
    assert len(typed) == 20
    assert typed <= set(map(repr, rows))
