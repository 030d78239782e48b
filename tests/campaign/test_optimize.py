import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import OptimizeResult
from smoother import Smoother

import barbf_jax as barbf

SQUARE = [(0, 1), (0, 1)]


def bowl(x):
    return float(np.sum((x - 0.3) ** 2))


class Counted:
    def __init__(self, f=bowl):
        self.f, self.points = f, []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.f(x)


def test_the_result_is_in_the_users_units_and_sign():
    result = barbf.minimize(bowl, [(-2, 3), (0, 1)], 24, method=Smoother())
    assert isinstance(result, OptimizeResult)
    assert (result.nfev, result.success, result.xs.dtype) == (24, True, np.float64)
    assert result.ys.tolist() == [bowl(x) for x in result.xs]
    assert result.fun == bowl(result.x) == result.ys.min() < 0.01
    assert pickle.loads(pickle.dumps(result)).fun_predicted == result.fun_predicted


def test_minimize_mirrors_maximize_and_the_seed_decides():
    low = barbf.minimize(bowl, SQUARE, 20, method=Smoother(), seed=3)
    high = barbf.maximize(lambda x: -bowl(x), SQUARE, 20, method=Smoother(), seed=3)
    other = barbf.minimize(bowl, SQUARE, 20, method=Smoother(), seed=4)
    assert np.array_equal(low.xs, high.xs)
    assert not np.isin(low.xs[:16], other.xs).any()


def test_a_mixed_space_is_searched():
    def f(p):
        return np.log10(p["rate"] / 0.01) ** 2 + (p["layers"] - 3) ** 2 / 4 + (p["kind"] != "b")

    space = {
        "rate": barbf.Real(1e-4, 0.2, log=True),
        "layers": barbf.Integer(1, 8),
        "kind": barbf.Choice(["a", "b", "c"]),
    }
    best = barbf.minimize(f, space, 32, method=Smoother()).x
    assert (best["layers"], best["kind"]) == (3, "b")
    assert best["rate"] == pytest.approx(0.01, rel=0.5)


def test_random_search_is_uniform_in_any_space():
    result = barbf.maximize(np.sum, SQUARE, 32, method="random", n_initial=4, constraint=np.any)
    assert abs(result.xs[4:].mean() - 0.5) < 0.12


def test_an_objective_may_change_its_argument():
    def f(x):
        x += 10
        return x[0]

    result = barbf.maximize(f, SQUARE, 3, method="random")
    assert np.array_equal(result.ys, result.xs[:, 0] + 10)


@pytest.mark.parametrize("space", [SQUARE, barbf.Grid(SQUARE, 11)])
def test_only_allowed_points_are_evaluated(space):
    result = barbf.maximize(
        np.prod, space, 28, method=Smoother(), constraint=lambda x: x[0] + x[1] <= 1
    )
    assert result.xs.sum(axis=1).max() <= 1
    assert result.fun > 0.245


def test_a_tiny_allowed_region_is_found_from_one_point_in_it():
    result = barbf.minimize(
        bowl, SQUARE, 3, method="random", x0=[0.3, 0.3], constraint=lambda x: bowl(x) < 1e-8
    )
    assert len(np.unique(result.xs, axis=0)) == 3
    assert result.ys.max() < 1e-8


def test_x0_is_evaluated_first_and_y0_is_not_evaluated():
    f = Counted()
    barbf.minimize(f, SQUARE, 4, method="random", x0=[[0, 0], [1, 1], [0, 0]])
    assert np.array_equal(f.points[:2], [[0, 0], [1, 1]])
    f = Counted()
    result = barbf.minimize(f, SQUARE, 4, method="random", x0=[[0, 0], [1, 1]], y0=[-7, np.nan])
    assert (len(f.points), result.nfev, result.fun) == (2, 4, -7)


def test_an_earlier_result_that_breaks_the_constraint_is_never_the_best():
    result = barbf.maximize(
        np.sum, SQUARE, 3, method="random", x0=[1, 1], y0=2, constraint=lambda x: x[0] < 0.5
    )
    assert result.ys[0] == 2 > result.fun


@pytest.mark.parametrize("wrap", [int, np.float32, np.atleast_2d, jnp.asarray, lambda y: [y]])
def test_any_single_number_is_a_value(wrap):
    assert barbf.maximize(lambda x: wrap(3.0), SQUARE, 1, method="random").fun == 3.0


@pytest.mark.parametrize(("y", "message"), [([1, 2], "vector"), ("3", "text"), (None, "None")])
def test_an_objective_that_returns_no_number_stops_at_once(y, message):
    f = Counted(lambda x: y)
    with pytest.raises(ValueError, match=f"one number, not .*{message}"):
        barbf.maximize(f, SQUARE, 9, method="random")
    assert len(f.points) == 1


def test_a_later_bad_value_is_only_a_failed_trial():
    values = iter([1.0, "diverged", 2.0])
    result = barbf.maximize(lambda x: next(values), SQUARE, 3, method="random")
    assert "'diverged'" in result.errors[1]
    assert result.fun == 2.0


def test_a_search_whose_first_trials_all_fail_shows_the_cause():
    f = Counted(lambda x: {}["typo"])
    with pytest.raises(RuntimeError, match=r"first 6 trials failed.*KeyError: 'typo'") as caught:
        barbf.maximize(f, SQUARE, 30, method="random")
    assert isinstance(caught.value.__cause__, KeyError)
    assert len(f.points) == caught.value.result.nfev == 6


def test_ctrl_c_returns_what_has_been_measured():
    def f(x):
        if len(counted.points) == 4:
            raise KeyboardInterrupt
        return bowl(x)

    counted = Counted(f)
    result = barbf.minimize(counted, SQUARE, 9, method="random")
    assert (result.nfev, result.success) == (3, False)
    assert result.message == "Interrupted. Pending: 1."


def test_a_callback_stops_the_search():
    result = barbf.minimize(bowl, SQUARE, 9, method="random", callback=lambda r: r.nfev == 3)
    assert (result.nfev, result.success) == (3, True)


def test_an_error_in_the_callback_carries_the_results():
    with pytest.raises(ZeroDivisionError) as caught:
        barbf.minimize(bowl, SQUARE, 9, method="random", callback=lambda r: 1 / (3 - r.nfev))
    assert caught.value.result.nfev == 3


def test_the_progress_bar_shows_only_on_a_terminal_or_on_request(capsys):
    barbf.maximize(lambda x: 2.5, SQUARE, 3, method="random")
    assert capsys.readouterr() == ("", "")
    barbf.maximize(lambda x: 2.5, SQUARE, 3, method="random", progress=True)
    shown = capsys.readouterr().err
    assert "3/3" in shown
    assert "best 2.5" in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"budget": 0}, "budget must be a whole number of at least 1"),
        ({"budget": 2.5}, "budget"),
        ({"budget": 401, "method": Smoother()}, "at most 400"),
        ({"method": "bayes"}, "Unknown method 'bayes'"),
        ({"seed": -1}, "seed"),
        ({"n_initial": -1}, "n_initial"),
        ({"workers": 0}, "workers"),
        ({"timeout": 0}, "timeout"),
        ({"executor": "dask"}, "submit"),
        ({"callback": 3}, "callback"),
        ({"y0": [1]}, "y0 needs x0"),
        ({"x0": [[0.5]]}, "length 1"),
        ({"x0": [[0, 0]] * 5, "y0": range(5)}, "pass budget=10"),
        ({"x0": [0, 0], "constraint": np.any}, "constraint does not allow"),
        ({"x0": [0, 0.3], "space": barbf.Grid(SQUARE, 3)}, "space does not allow"),
        ({"constraint": lambda x: x[0] - 1}, "True .allowed. or False"),
        ({"constraint": lambda x: False, "space": barbf.Grid(SQUARE, 3)}, "allows none"),
        ({"constraint": lambda x: False}, "allows none"),
        ({"storage": "no/such/folder/run.db"}, "does not exist"),
    ],
)
def test_bad_input_costs_no_evaluation(arguments, message):
    f = Counted()
    with pytest.raises(ValueError, match=message):
        barbf.maximize(f, **{"space": SQUARE, "budget": 5, "method": "random"} | arguments)
    assert f.points == []
