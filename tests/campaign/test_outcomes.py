"""Several outcomes on the host: what is asked, what is told, and what the result says."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from smoother import Smoother

import barbf_jax as barbf
from barbf_jax.campaign.campaign import Campaign
from barbf_jax.campaign.fit import Fit
from barbf_jax.campaign.settings import SearchSettings
from barbf_jax.space.fronts import hypervolume, nondominated

SPACE = {"a": barbf.Real(0, 1), "b": barbf.Real(0, 1)}
OUTCOMES = {
    "yield": barbf.Maximize(possible=(0, 100)),
    "cost": barbf.Minimize(at_most=40),
    "impurity": barbf.Limit(at_most=0.5),
}
ROWS = [
    (90, 30, 0.1),
    (50, 10, 0.5),
    (80, 15, 0.2),
    (70, 20, 0.2),  # dominated
    (99, 41, 0.1),  # too dear
    (99, 5, 0.6),  # impure
    (99, 5, None),
    (None, 5, 0.1),
    (None, None, None),
]


def results(rows):
    return [dict(zip(OUTCOMES, row, strict=True)) for row in rows]


def points(count):
    return [{"a": i / count, "b": 0.5} for i in range(count)]


def optimizer(outcomes=OUTCOMES, **keywords):
    return barbf.Optimizer(SPACE, outcomes=outcomes, method="random", **keywords)


def process(x):
    return {"yield": 100 * x["a"], "cost": 50 * x["a"] * x["b"], "impurity": x["b"]}


def test_the_result_names_the_feasible_trials_and_the_front():
    opt = optimizer()
    opt.tell(points(9), results(ROWS))
    result = pickle.loads(pickle.dumps(opt)).result()
    assert result.feasible.tolist() == [True] * 4 + [False] * 3 + [True, False]
    assert result.front == [0, 1, 2]
    assert (result.x, result.fun) == (points(9)[2], results(ROWS)[2])
    np.testing.assert_array_equal(result.outcomes["cost"], [30, 10, 15, 20, 41, 5, 5, 5, np.nan])
    assert [error is None for error in result.errors] == [True] * 8 + [False]
    assert result.message == "Trials finished: 9. Failed: 1."
    assert list(result.fits) == list(OUTCOMES)
    with pytest.raises(ValueError, match=r"fits\['yield'\]"):
        _ = result.fit


def test_one_objective_gives_the_best_feasible_trial_as_a_number():
    opt = optimizer({"pH": barbf.Target(7), "gas": barbf.Limit(at_least=1, at_most=2)})
    opt.tell(points(4)[0], {"pH": 7.0, "gas": 2.5})
    assert (opt.result().x, opt.result().success) == (None, False)
    assert "No trial has met every limit" in opt.result().message
    opt.tell(points(4)[1:], {"pH": [6.5, 7.2, 9.0], "gas": [1, 2, 1.5]})
    assert (opt.result().fun, opt.result().front) == (7.2, [2])


def test_a_plain_search_has_the_same_attributes_and_points():
    plain = barbf.minimize(lambda x: x["a"], SPACE, 9, method=Smoother(), n_initial=4)
    outcomes = {"a": barbf.Minimize()}
    named = barbf.optimize(
        lambda x: {"a": x["a"]}, SPACE, outcomes, 9, method=Smoother(), n_initial=4
    )
    assert named.xs == plain.xs
    assert named.fun == plain.fun == plain.outcomes["value"][plain.front[0]]
    assert plain.fits["value"] is plain.fit


@pytest.mark.parametrize(
    "form", [lambda r: r.ys, lambda r: r.outcomes, lambda r: pd.DataFrame(r.ys)]
)
def test_earlier_results_come_back_once(form, tmp_path):
    first = barbf.optimize(process, SPACE, OUTCOMES, 5, method="random")
    for _ in range(2):
        again = barbf.optimize(
            process,
            SPACE,
            OUTCOMES,
            7,
            method="random",
            x0=first.xs,
            y0=form(first),
            storage=tmp_path / "run.db",
        )
        assert (again.nfev, again.ys[:5]) == (7, first.ys)


def test_a_second_measurement_that_differs_in_a_later_outcome_is_kept():
    keywords = dict(method="random", x0=points(1) * 2, y0=results([(1, 2, 0.1), (1, 3, 0.1)]))
    assert barbf.optimize(process, SPACE, OUTCOMES, 3, **keywords).outcomes["cost"][1] == 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: barbf.Limit(at_least=2, at_most=1), "at_least=2 is above at_most=1"),
        (lambda: barbf.Limit(), "needs at_least"),
        (lambda: barbf.Limit(at_most="1"), "at_most must be a finite number"),
        (lambda: barbf.Maximize(possible=(100, 0)), "low below high"),
        (lambda: barbf.Maximize(possible=100), "must be a pair"),
        (lambda: barbf.Maximize(at_least=120, possible=(0, 100)), "meets at_least=120"),
        (lambda: barbf.Target(15, possible=(0, 14)), "target 15 is outside possible"),
        (lambda: barbf.Target(math.nan), "finite"),
        (lambda: barbf.Optimizer(SPACE, "maximize", outcomes=OUTCOMES), "direction or outcomes"),
        (lambda: barbf.Optimizer(SPACE, OUTCOMES), "by keyword"),
        (lambda: barbf.optimize(process, SPACE, None, 5), "must be a dict"),
        (lambda: optimizer({"y": barbf.Maximize}), "'y' must be .* brackets"),
        (lambda: optimizer({"y": barbf.Limit(at_most=1)}), "needs an objective"),
        (lambda: optimizer({f"y{i}": barbf.Maximize() for i in range(9)}), "9 objectives"),
        (
            lambda: optimizer(OUTCOMES | {f"y{i}": OUTCOMES["impurity"] for i in range(18)}),
            "21 outcomes",
        ),
    ],
)
def test_bad_outcomes_are_refused_at_once(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("told", "message"),
    [
        ({"yield": 1, "cost": 2}, "lacks the outcome 'impurity'"),
        ({"yeild": 1, "cost": 2, "impurity": 0}, "'yield', and has {'yeild': 1}"),
        ({"yield": "71%", "cost": 2, "impurity": 0}, "'yield' must be one number"),
        (71.0, "must be a dict with the keys"),
    ],
)
def test_a_bad_result_is_named_and_can_be_told_again(told, message):
    opt = optimizer()
    x = opt.ask()
    with pytest.raises(ValueError, match=message) as caught:
        opt.tell(x, told)
    assert repr(told) in caught.value.__notes__[0]
    assert opt.pending == [x]


@pytest.mark.parametrize("change", [{"yield": 100.4}, {"note": 1}, {"cost": math.inf}])
def test_an_odd_result_is_kept_even_if_its_warning_raises(change):
    opt, told = optimizer(), results(ROWS)[0] | change
    with pytest.raises(UserWarning, match=next(iter(change))):
        opt.tell(opt.ask(), told)
    assert opt.result().outcomes["yield"].tolist() == [told["yield"]]


def test_a_misspelt_outcome_stops_a_search_and_keeps_the_rest():
    with pytest.raises(ValueError, match="'cots': 2") as caught:
        barbf.optimize(
            lambda x: {"yield": 1, "cots": 2, "impurity": 0}, SPACE, OUTCOMES, 9, method="random"
        )
    assert caught.value.result.outcomes["yield"].tolist() == [1]


def test_an_outcome_that_goes_missing_later_only_warns():
    answers = iter([results(ROWS)[0], {"yield": 1, "impurity": 0}, "oops"])
    with pytest.warns(UserWarning, match="Trial 1: The result lacks the outcome 'cost'"):
        result = barbf.optimize(lambda x: next(answers), SPACE, OUTCOMES, 3, method="random")
    np.testing.assert_array_equal(result.outcomes["yield"], [90, 1, np.nan])


def test_predictions_stay_inside_what_is_possible():
    campaign = Campaign([(0, 1)], SearchSettings(direction="maximize", method=Smoother()))
    given = campaign.space, np.array([[0.0], [0.2], [0.4]]), np.array([5.0, 60, 99]), Smoother(), 0
    grid = np.linspace(0, 1, 11)[:, None]
    free, kept = (Fit(*given, 1.0, ends).predict(grid) for ends in ((-np.inf, np.inf), (0, 100)))
    assert free.upper.max() > 100
    np.testing.assert_array_equal([kept.mean, kept.upper], np.clip([free.mean, free.upper], 0, 100))


def test_fronts_and_hypervolumes_of_a_small_case():
    gains = np.array([[3.0, 1], [1, 3], [2, 2], [2, 2], [2, 1], [9, -1]])
    assert nondominated(gains).tolist() == [True, True, True, True, False, True]
    assert hypervolume(np.vstack([gains, [np.nan, 9]]), np.zeros(2)) == 6
    assert hypervolume(gains, np.full(2, 10.0)) == 0
