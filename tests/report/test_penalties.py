"""The report's error figures, and penalties in it and in the plots."""

import re

import matplotlib
import numpy as np
import pytest
from drawing import without_rendering
from hypothesis import given
from hypothesis import strategies as st
from smoother import Smoother

import barbf_jax as barbf
from barbf_jax.campaign.fit import Fit
from barbf_jax.core.prediction import Prediction
from barbf_jax.report.accuracy import leave_one_out_accuracy
from barbf_jax.report.penalties import find_penalties

XS = np.linspace(0, 1, 12)
WAVE = np.sin(3 * XS)


def told(ys, direction="maximize"):
    optimizer = barbf.Optimizer([(0, 1)], direction=direction, method=Smoother())
    optimizer.tell(XS[:, None], ys)
    return optimizer.result()


@pytest.fixture(autouse=True)
def quick_pages(monkeypatch):
    without_rendering(monkeypatch)


def page(result, tmp_path):
    barbf.write_report(result, tmp_path / "report.html")
    return (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("ordinary", "penalties"),
    [
        ([40, 62], [-1e10]),
        ([5, 5, 5], [-1e308]),
        ([40, 62, 0, 85, 13, np.nan], [-9999]),
        ([0.3, 0.9, 0.5], [-999] * 7),
        ([0.3, 0.9, 0.5, 0.1], [-1e6, -1e10, -1e30]),
        ([0, 0, 0, 0, 0, 0, 0, 82], []),
        ([82, 82.1, 82.2, 0, 0, 0, 0], []),
        ([-1e-9, -2e-9, -3e-9, -1e-3, -0.1, -5, -20, -80], []),
        ([-1e-17, -6e-17, -0.02, -0.3, -0.8, -1.5], []),
        ([-1e-17] * 4 + [-6e-17] * 4 + [-0.3, -1.5], []),
        (-np.logspace(-8, 8, 17), []),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_penalties_are_told_from_poor_results(ordinary, penalties, sign):
    values = sign * np.array([*penalties, *ordinary], float)
    assert list(values[find_penalties(values, sign)]) == [sign * y for y in penalties]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=12))
def test_penalties_are_the_worst_values_and_leave_two_others(values):
    values = np.array(values)
    penalty = find_penalties(values, 1)
    assert (~penalty).sum() >= 2
    assert np.all(values[penalty] < values[~penalty].min())


def test_both_errors_are_made_from_the_other_results_and_without_penalties():
    mean = np.array([2.0, 1.0, 7.0, 0.0])
    predicted = Prediction(mean, np.ones(4), mean - [2, 2, 0.5, 1], mean + 2)
    accuracy = leave_one_out_accuracy(np.array([1, 2, 6, -1e10]), predicted, 1)
    assert accuracy == pytest.approx((1, np.sqrt((3**2 + 1.5**2 + 4.5**2) / 3), 2, 3))
    assert accuracy.warning is None
    assert "hardly better" in accuracy._replace(model_error=3.2).warning


def test_the_page_warns_only_of_a_model_that_is_no_better_than_the_mean(tmp_path):
    good = page(told(WAVE), tmp_path)
    model, guess = re.search(
        r"error is (\S+), and that of guessing the mean is (\S+)\. ", good
    ).groups()
    assert float(model) < 0.05
    assert float(guess) == pytest.approx(np.std(WAVE) * 12 / 11, rel=0.01)
    assert "Warning" not in good
    assert "no better than guessing the mean" in page(told(np.arange(12) % 2), tmp_path)


@pytest.mark.parametrize(("direction", "sign"), [("maximize", 1), ("minimize", -1)])
@pytest.mark.parametrize("kind", ["progress", "slices", "validation"])
def test_a_penalty_stretches_no_axis(kind, direction, sign):
    matplotlib.use("agg")
    from matplotlib import pyplot

    figure = barbf.plot(told(sign * np.append(WAVE[:-1], -1e10), direction), kind)
    pyplot.close(figure)
    [axes] = figure.axes
    assert np.abs([axes.get_xlim(), axes.get_ylim()]).max() < 15
    texts = [text.get_text() for text in figure.findobj(matplotlib.text.Text)]
    assert f"1 measured off the scale, at {sign * -1e10:.3g}" in texts


def test_the_page_names_a_penalty_and_leaves_it_out_of_the_figures(tmp_path, monkeypatch):
    close = Prediction(WAVE + 0.01, np.ones(12), WAVE - 1, WAVE + 1)
    monkeypatch.setattr(Fit, "leave_one_out", lambda _: close)
    text = page(told(np.append(WAVE[:-1], -1e10)), tmp_path)
    assert "One result is far worse than the rest, as a penalty is (-1e+10)" in text
    assert "error is 0.01, " in text
    assert "cover 11 of the 11 other results" in text


def test_a_penalty_does_not_stretch_a_contours_colours():
    problem = barbf.Problem(lambda x: x[1] - 1e10 * (x[0] > 0.8), [(0, 1), (0, 1)], budget=10)
    bar = barbf.plot_contour(problem).axes[1]
    assert bar.get_ylim() == pytest.approx((0, 1))
    assert "off the scale" in bar.get_ylabel()


def test_a_penalty_does_not_stretch_a_studys_curves():
    problem = barbf.Problem(lambda x: x[0] - 1e10 * (x[0] > 0.04), [(0, 1)], budget=30)
    [axes] = barbf.plot_curves(barbf.replicate(problem, method="random", replications=12)).axes
    assert np.abs(axes.get_ylim()).max() < 0.1
    assert axes.get_title("right") == "off the scale: -1e+10"
