"""Predictions stay near the data's scale and inside their intervals, whatever the results."""

import numpy as np
import pytest
from commands import barbf as command
from commands import rows, write
from hypothesis import given, settings
from hypothesis import strategies as st

import barbf_jax as barbf

SOLVENTS = ["DMAc", "BuCN", "xylene"]
SPACE = {"temperature": (60, 120), "conc": (0.05, 1.5), "solvent": barbf.Choice(SOLVENTS)}
SPACE_FILE = """
[objective]
name = "yield"
direction = "maximize"

[parameters]
temperature = { low = 60, high = 120 }
conc = { low = 0.05, high = 1.5 }
solvent = { choices = ["DMAc", "BuCN", "xylene"] }
"""


def reactions(count, seed):
    rng = np.random.default_rng(seed)
    columns = (
        rng.uniform(60, 120, count),
        rng.uniform(0.05, 1.5, count),
        rng.choice(SOLVENTS, count),
    )
    return [dict(zip(SPACE, row, strict=True)) for row in zip(*map(list, columns), strict=True)]


UNTRIED = reactions(60, seed=1)


@pytest.mark.parametrize("yields", [(0, 0, 82), (40, 62, 85), (40, 62, 0.85)])
def test_suggest_on_three_rows(yields, tmp_path):
    lines = [f"{t},0.5,DMAc,{y}" for t, y in zip((60, 70, 80), yields, strict=True)]
    results = write(tmp_path / "results.csv", "\n".join(["temperature,conc,solvent,yield", *lines]))
    for row in rows(command("suggest", write(tmp_path / "space.toml", SPACE_FILE), results)):
        mean, lower, upper = (float(row[name]) for name in ("predicted", "lower_95", "upper_95"))
        assert -300 < lower < mean < upper < 400
        assert -20 < mean < 110


def test_no_points_get_no_draws():
    assert barbf.fit(reactions(3, seed=0), [0, 0, 82], SPACE).sample([]).shape == (16, 0)


def test_ties_are_not_certainty():
    p = barbf.fit(reactions(8, seed=0), [0] * 7 + [82], SPACE).predict(UNTRIED)
    assert np.median(p.upper - p.lower) > 20
    assert np.min(p.upper - p.lower) > 1


@pytest.mark.parametrize("penalty", [-1e10, 1e10])
def test_a_fit_treats_a_penalty_as_a_search_does(penalty):
    x = np.linspace(0, 1, 12)
    fit = barbf.fit(x[:, None], np.append(np.sin(3 * x[:-1]), penalty), [(0, 1)])
    assert fit.predict([[0.3], [0.5]]).mean == pytest.approx(np.sin([0.9, 1.5]), abs=0.05)


@settings(max_examples=12)
@given(
    ys=st.lists(st.just(0.0) | st.just(82.0) | st.floats(0, 100), min_size=2, max_size=12),
    outlier=st.sampled_from([[], [], [1e4], [-1e4], [1e-9]]),
    unit=st.sampled_from([1.0, -1.0, 1e-12, 1e3]),
)
def test_any_small_table_gets_ordered_predictions_near_its_scale(ys, outlier, unit):
    ys = unit * np.round(ys + outlier, 9)
    fit = barbf.fit(reactions(len(ys), seed=0), ys, SPACE)
    scale = np.ptp(ys) or abs(ys[0]) or 1.0
    for p in fit.predict(UNTRIED), fit.leave_one_out():
        assert np.isfinite(p).all()
        assert np.all((p.lower <= p.mean) & (p.mean <= p.upper) & (p.lower < p.upper))
        assert np.all((ys.min() - 2 * scale < p.mean) & (p.mean < ys.max() + 2 * scale))
        assert np.all(p.upper - p.lower < 20 * scale)


def test_skewed_yields_are_predicted_no_worse_than_by_their_mean():
    def yields(points):
        hot = [(x["temperature"] - 90) / 8 + 3 * (x["solvent"] == "BuCN") - 2 for x in points]
        return np.round(100 / (1 + np.exp(-2 * np.array(hot))))

    for count in 12, 25:
        xs, truth = reactions(count, seed=count), yields(UNTRIED)
        p = barbf.fit(xs, yields(xs), SPACE).predict(UNTRIED)
        assert np.mean((p.mean - truth) ** 2) < np.mean((yields(xs).mean() - truth) ** 2)
        assert np.mean((p.lower <= truth) & (truth <= p.upper)) > 0.8
