from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning, minimize
from scipy.sparse import csr_array
from smoother import Smoother

import barbf_jax as barbf


def solve(x0=(0.9, 0.8), bounds=((0, 1), (0, 1)), options=(), **keywords):
    return minimize(
        lambda x, centre: np.sum((x - centre) ** 2),
        x0,
        args=(0.3,),
        method=barbf.scipy_method,
        bounds=bounds,
        options={"maxfev": 24, "method": Smoother(), **dict(options)},
        **keywords,
    )


@pytest.mark.parametrize("bounds", [[(0, 1), (0, 1)], Bounds(0, 1), Bounds([0, 0], [1, 1])])
def test_it_minimizes_from_x0_within_maxfev(bounds):
    result = solve(bounds=bounds)
    assert result.xs[0].tolist() == [0.9, 0.8]
    assert (result.nfev, result.nit, result.status, result.success) == (24, 24, 0, True)
    assert result.x == pytest.approx([0.3, 0.3], abs=0.05)


@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (1.8,)},
        [LinearConstraint([[1, 1]], lb=1.8)],
        NonlinearConstraint(np.sum, 1.8, np.inf),
    ],
)
def test_no_point_violates_a_constraint(constraint):
    assert solve(constraints=constraint, options={"maxiter": 3}).xs.sum(axis=1).min() >= 1.8


def test_both_forms_of_callback():
    points = []
    assert np.array_equal(solve(callback=lambda xk: points.append(xk) or True).x, points[23])

    def stop(intermediate_result):
        if intermediate_result.nfev == 2:
            raise StopIteration

    result = solve(callback=stop)
    assert (result.nfev, result.status, result.success) == (2, 99, False)


def test_what_is_ignored_or_moved_gets_a_warning():
    with pytest.warns(OptimizeWarning, match="does not use tol"):
        solve(tol=1e-3, options={"maxfev": 1})
    with pytest.warns(OptimizeWarning, match="outside the bounds"):
        assert solve(x0=[2, 0.5], options={"maxfev": 1}).x.tolist() == [1, 0.5]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"options": {"workers": list, "timeout": 5}}, "must be a number"),
        ({"bounds": None}, "pass bounds"),
        ({"bounds": [(0, None), (0, 1)]}, "finite"),
        ({"bounds": [(0, 1)] * 3}, "3 bounds"),
        ({"constraints": {"type": "eq", "fun": np.sum}}, "only as a LinearConstraint"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        solve(**keywords)


QUICK = {"method": "random", "maxfev": 7}


def test_bounds_may_be_an_iterator():
    result = solve(bounds=zip([0, 0], [1, 1], strict=True), options=QUICK)
    assert np.array_equal(result.xs, solve(options=QUICK).xs)


@pytest.mark.parametrize("workers", [map, None, -1])
def test_workers_as_in_scipy(workers, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: {0}, raising=False)
    assert np.array_equal(solve(options=QUICK | {"workers": workers}).ys, solve(options=QUICK).ys)


def test_a_pools_map_gets_batches_of_its_size_and_one_failure_costs_no_other():
    sizes = []

    class Pool(ThreadPool):
        def map(self, function, items):
            sizes.append(len(items))
            return super().map(function, items)

    with Pool(3) as pool:
        result = minimize(
            lambda x: 1 / float(x[0]),
            [0.0],
            bounds=[(0, 1)],
            method=barbf.scipy_method,
            options=QUICK | {"workers": pool.map},
        )
    assert sizes == [3, 3, 1]
    assert result.errors == ["ZeroDivisionError: float division by zero", *[None] * 6]
    assert np.array_equal(result.ys[1:], 1 / result.xs[1:, 0])


def test_a_linear_constraint_may_be_an_equality():
    rows = LinearConstraint(csr_array([[1, 1], [1, 0], [0, 0]]), [1, -np.inf, 0], [1, 0.4, 1])
    xs = solve(constraints=rows, options={"maxfev": 5}).xs
    assert xs.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert xs[:, 0].max() <= 0.4
    with pytest.raises(ValueError, match=r"'x0 \+ x1 = 3': that sum runs from 0 to 2"):
        solve(constraints=LinearConstraint([1, 1], 3, 3))
