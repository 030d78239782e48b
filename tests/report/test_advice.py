"""What the report tells a chemist: the best trials, what matters, and whether to go on."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from drawing import without_rendering
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import barbf_jax as barbf
from barbf_jax.methods.registry import METHODS
from barbf_jax.report import wording
from barbf_jax.report.importance import rank_parameters
from barbf_jax.report.outcome_section import model_warning, pictures
from barbf_jax.report.outlook import Judge, batch_chances, look_ahead, usual_margin
from barbf_jax.report.outlook_section import whether_to_go_on
from barbf_jax.report.probes import Probes
from barbf_jax.report.slices import slices
from barbf_jax.report.style import distinct_labels
from barbf_jax.report.trial_tables import TrialTables
from barbf_jax.report.view import OutcomeView
from barbf_jax.space.goals import Goals

XS = np.linspace(0, 1, 12)
SHARES = barbf.Linear([1, 1, 1], equals=1)


@pytest.fixture(autouse=True)
def quick_model(monkeypatch):
    monkeypatch.setitem(METHODS, "barbf-plus", "drawing:DrawingSmoother")
    without_rendering(monkeypatch)


def told(xs, ys, space=((0, 1),), **settings):
    optimizer = barbf.Optimizer(space, method="random", **settings)
    optimizer.tell(xs, ys)
    return optimizer.result()


def probes(space, constraint=None):
    return Probes(barbf.Optimizer(space, method="random", constraint=constraint).result()._record)


def model(mean, draws=None):
    """A stand-in for a fit, with these functions as its mean and its draws."""
    return SimpleNamespace(
        _predict=lambda x: SimpleNamespace(mean=mean(x)),
        _functions=lambda x, repeats: np.array([f(x) for f in draws or [mean]]),
    )


def test_importance_is_the_analysis_of_variance_of_a_full_table():
    rng = np.random.default_rng(0)
    table = 2 * rng.normal(size=(6, 1, 1)) * rng.normal(size=(1, 4, 1)) + rng.normal(size=(6, 1, 3))
    exact = [table.var(axis=j).mean() / table.var() for j in range(3)]
    fit = model(lambda x: table[tuple(x.T.astype(int))])
    space = {name: barbf.Choice(range(n)) for name, n in zip("abc", table.shape, strict=True)}
    shares = sorted(rank_parameters(fit, [fit] * 4, probes(space), 0))
    assert [share.estimate for share in shares] == pytest.approx(exact, rel=0.15)
    assert all(share.high - share.low < 1e-9 for share in shares)  # sampling adds no doubt


def test_an_effect_of_unknown_sign_is_not_taken_for_none():
    slopes = np.linspace(-2, 2, 101)
    fit = model(lambda x: x[:, 0], [lambda x, b=b: x[:, 0] + b * (x[:, 1] - 0.5) for b in slopes])
    _, unknown, idle = sorted(rank_parameters(fit, [fit] * 4, probes([(0, 1)] * 3), 0))
    exact = np.quantile(slopes**2 / (1 + slopes**2), [0.5, 0.05, 0.95])
    assert unknown[1:] == pytest.approx(exact, abs=0.12)
    assert (unknown.verdict, idle.verdict) == ("may matter", "matters little")


@given(st.lists(st.floats(0.01, 1), min_size=3, max_size=3), st.floats(0, 0.99))
def test_the_other_shares_of_a_mixture_keep_their_ratio(parts, value):
    blend = np.array([parts]) / sum(parts)
    moved, possible = probes([(0, 1)] * 3, SHARES).moved(blend, 0, np.array([value]))
    assert possible.all()
    assert moved[0] == pytest.approx([value, *(1 - value) * blend[0, 1:] / blend[0, 1:].sum()])


def test_a_share_stops_where_the_others_cannot_make_up_for_it():
    mixture = probes([(0, 1), (0.1, 0.3), (0, 0.5)], SHARES)
    moved, possible = mixture.moved(np.tile([0.7, 0.3, 0], (3, 1)), 0, np.array([0.1, 0.4, 0.95]))
    assert possible.tolist() == [False, True, False]
    assert moved[1] == pytest.approx([0.4, 0.3, 0.3])


def test_a_batchs_chance_counts_a_shared_success_once_and_no_luck_in_picking():
    independent = np.random.default_rng(0).random((512, 300)) < 0.1
    expected = 1 - 0.9 ** np.arange(1, 9)
    assert batch_chances(independent)[:8] == pytest.approx(expected, abs=0.06)
    alike = np.tile(independent[:, :1], 9)
    assert batch_chances(alike) == pytest.approx(alike.mean())


def test_a_result_must_meet_the_limits_and_lead_each_trial_of_the_front():
    goals = Goals.of({"yield": barbf.Maximize(), "cost": barbf.Minimize(at_most=9)})
    front, new = [[50, 2], [80, 6]], [[60, 2], [70, 4], [82, 6], [50, 3], [99, 10]]
    [leads] = Judge(goals, [5, 1], [1, 1]).lead(np.array([new], float), np.array([front], float))
    assert leads[:4] == pytest.approx([2, 2, 0.4, 0])
    assert leads[4] < 0


@pytest.mark.parametrize(("direction", "sign"), [("maximize", 1), ("minimize", -1)])
def test_going_on_pays_on_a_slope_and_not_on_a_summit(direction, sign):
    slope = [OutcomeView(told(XS[:6, None], sign * 100 * XS[:6], direction=direction))]
    summit = [OutcomeView(told(XS[:, None], sign * 100 * np.sin(3 * XS), direction=direction))]
    assert (usual_margin(slope[0]), usual_margin(summit[0])) == (2, 2)
    assert "likely to pay. The chance that one of the next 4" in whether_to_go_on(slope, 4, {})[1]
    assert re.search(
        "unlikely to pay.* by 2 or more is under 5%", whether_to_go_on(summit, 4, {})[1]
    )
    assert look_ahead(slope, {"value": 1000}).chance(4) == 0


def test_no_gain_is_promised_beyond_the_possible_or_from_too_few_results():
    outcomes = {"yield": barbf.Maximize(possible=(0, 100))}
    view = OutcomeView(told(XS[:6, None], np.linspace(50, 99, 6), outcomes=outcomes))
    assert look_ahead([view], {"yield": 5}).chance(8) == 0
    assert "too early" in whether_to_go_on([OutcomeView(told(XS[:3, None], XS[:3]))], 4, {})[1]


def test_the_five_best_are_in_order_with_their_rows():
    result = told(XS[:, None], (XS - 0.3) ** 2, direction="minimize")
    title, _, table = TrialTables(result, [f"r{i}" for i in range(12)]).best(OutcomeView(result), 2)
    assert (title, re.findall(r">r(\d+)<", table)) == ("<h2>The best five trials</h2>", [*"34251"])


def test_choices_are_sorted_bars_with_whole_labels_and_untried_ones_marked():
    ligands = [f"{'CC(C)' * 10}{atom}{'C1=CC=' * 8}" for atom in "PNOS"]
    xs = [{"ligand": ligand} for ligand in ligands[:3]]
    result = told(xs, [10, 90, 30], {"ligand": barbf.Choice(ligands)})
    slices(figure := Figure(), OutcomeView(result))
    [axes] = figure.axes
    labels = [label.get_text().replace("\n", "") for label in axes.get_yticklabels()]
    assert labels == [ligands[i] for i in (1, 3, 2, 0)]
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([90, 43, 30, 10], abs=1)
    assert [bool(bar.get_hatch()) for bar in axes.patches] == [False, True, False, False]
    assert [text.get_text() for text in axes.texts][:2] == ["1 measured", "untried"]
    assert axes.get_xlabel() == "predicted value"


def test_labels_that_must_be_cut_stay_distinct():
    assert len(set(distinct_labels([f"{'C' * 99}{atom}{'C' * 99}" for atom in "PNO"]))) == 3


@pytest.mark.parametrize(
    ("numbers", "texts"),
    [
        ((41.5312, 0.20791, 99.5), ("42", "0", "99.5")),
        ((-1000.1234, -1000.2, -1000.1), ("-1000.123", "-1000.2", "-1000.1")),
        ((1 / 3, 1 / 3, 1 / 3), ("0.333333",) * 3),
    ],
)
def test_a_prediction_has_the_digits_that_its_interval_deserves(numbers, texts):
    mean, lower, upper = np.array(numbers)[:, None]
    predicted = SimpleNamespace(mean=mean, lower=lower, upper=upper)
    assert wording.intervals(predicted, (-np.inf, 99.5)) == [texts]


def test_very_few_results_get_a_warning_and_no_verdict():
    few, enough = (OutcomeView(told(XS[:n, None], XS[:n])) for n in (3, 6))
    assert "Do not rely" in model_warning(few)
    assert "too early to say" in pictures(few, 2)[1]
    assert "Of great effect: x0." in pictures(enough, 2)[1]


def test_a_result_that_breaks_a_constraint_is_not_among_the_best():
    result = told(XS[:, None], XS, constraint=lambda x: x[0] < 0.8)
    tables, view = TrialTables(result, []), OutcomeView(result)
    assert "left out: 3." in tables.best(view, 2)[1]
    assert tables.every()[-1].count("outside the space") == 3
    assert look_ahead([view], {"value": 0.1}).chance(8) == 0
