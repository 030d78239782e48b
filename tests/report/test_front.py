"""The plots and the page of several outcomes."""

import matplotlib
import numpy as np
import pytest
from drawing import without_rendering

import barbf_jax as barbf
from barbf_jax.methods.registry import METHODS
from barbf_jax.report.hypervolume import final_hypervolume, hypervolume_curve
from barbf_jax.space.fronts import hypervolume

ODD = "<i>$\\frac$"
OUTCOMES = {
    "yield": barbf.Maximize(),
    "cost": barbf.Minimize(at_most=8),
    ODD: barbf.Limit(at_most=1),
}
RESULTS = [(10, 1, 0), (60, 3, 0), (70, 7, 0), (50, 5, 0), (99, 9, 0), (95, 2, 2), (90, 2, None)]


def told(outcomes, results):
    optimizer = barbf.Optimizer([(0, 1)], outcomes=outcomes, method="random")
    for i, ys in enumerate(results):
        optimizer.tell([i / len(results)], ys and dict(zip(outcomes, ys, strict=True)))
    return optimizer.result()


def points(axes, label):
    (line,) = (line for line in axes.lines if line.get_label() == label)
    return line.get_xydata().tolist()


@pytest.fixture(autouse=True)
def quick_model_and_pyplot(monkeypatch):
    monkeypatch.setitem(METHODS, "barbf-plus", "smoother:Smoother")
    without_rendering(monkeypatch)
    matplotlib.use("agg")
    from matplotlib import pyplot

    yield
    pyplot.close("all")


def test_the_front_shows_each_trial_for_what_it_is():
    main, limited = barbf.plot(told(OUTCOMES, [*RESULTS, None]), "front").axes
    assert points(main, "front") == [[1, 10], [3, 60], [7, 70]]
    assert points(main, "balanced") == [[3, 60]]
    assert points(main, "dominated") == [[5, 50]]
    assert points(main, "not feasible") == [[9, 99], [2, 95], [2, 90]]
    assert (points(main, "limit")[0][0], points(limited, "limit")[0][0]) == (8, 1)
    main.figure.draw_without_rendering()  # the odd name is not taken for a formula


def test_progress_counts_only_feasible_trials():
    result = told(OUTCOMES, RESULTS)
    best = points(barbf.plot(result, outcome="yield").axes[0], "best so far")
    assert [y for _, y in best] == [10, 60, 70, 70, 70, 70, 70]
    volume = barbf.plot(result).axes[0].lines[0].get_ydata()
    assert 0 < volume[0] < volume[1] < volume[2] == volume[-1] == 1


def test_the_best_so_far_of_a_target_is_the_closest():
    axes = barbf.plot(told({"pH": barbf.Target(7)}, [(5,), (8,), (10,), (6.5,)])).axes[0]
    assert [y for _, y in points(axes, "best so far")] == [5, 8, 8, 6.5]


def test_a_penalty_does_not_flatten_the_front():
    axes = barbf.plot(told(OUTCOMES, [*RESULTS, (-1e10, 4, 0)]), "front").axes[0]
    assert axes.get_ylim()[0] > 0
    assert axes.get_title("right") == "1 off the scale"


def test_a_plot_that_needs_an_outcome_asks_for_one():
    with pytest.raises(ValueError, match="outcome='yield'"):
        barbf.plot(told(OUTCOMES, RESULTS), "slices")
    with pytest.raises(ValueError, match="Unknown outcome 'price'"):
        barbf.plot(told(OUTCOMES, RESULTS), "slices", "price")
    with pytest.raises(ValueError, match="at least two outcomes"):
        barbf.plot(told({"y": barbf.Maximize()}, [(1,)]), "front")


def test_the_page_has_the_front_and_a_section_for_each_outcome(tmp_path):
    barbf.write_report(told(OUTCOMES, RESULTS), tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    front = page[page.index("<h2>The front") : page.index("<h2>Trade-offs")]
    assert (front.count('<tr class="front">'), front.count('<tr class="best">')) == (2, 1)
    assert (page.count("<section"), page.count("<img")) == (3, 2 + 3 * 4)
    assert page.count('class="beyond"') == 2
    assert "<i>" not in page


@pytest.mark.parametrize(
    ("results", "text"),
    [([None], "No trial has a value yet"), ([(5, 9, None)], "The trial nearest to the limits")],
)
def test_a_campaign_without_a_front_gets_a_page(tmp_path, results, text):
    barbf.write_report(told(OUTCOMES, results), tmp_path / "r.html")
    assert text in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("objectives", "tolerance"), [(2, 1e-12), (4, 1e-12), (6, 0.03)])
def test_the_curve_is_the_hypervolume_of_each_beginning(objectives, tolerance):
    gains = np.random.default_rng(0).uniform(0.3, 1, (20, objectives))
    gains[3, 0], gains[5, 1] = np.nan, -1
    exact = [hypervolume(gains[: n + 1], np.zeros(objectives)) for n in range(20)]
    assert hypervolume_curve(gains) == pytest.approx(exact, rel=tolerance)
    assert final_hypervolume(gains) == pytest.approx(hypervolume_curve(gains)[-1])
