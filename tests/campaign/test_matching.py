"""A result finds its experiment, however its numbers were kept, and never finds another."""

import contextlib
import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import barbf_jax as barbf
from barbf_jax.campaign.campaign import Campaign
from barbf_jax.campaign.settings import SearchSettings
from barbf_jax.space.outcomes import Outcome
from barbf_jax.space.point_sets import Rows
from barbf_jax.space.space import Space, as_space
from barbf_jax.storage.trials import Trial

QUICK = {"method": "random", "n_initial": 0}
CHANGES = {
    "float32": np.float32,
    "arithmetic": lambda x: x * 0.1 * 10 / 3 * 3,
    "five digits": lambda x: float(f"{x:.5g}"),
    "five digits in float32": lambda x: np.float32(f"{x:.5g}"),
}
changes = st.sampled_from(list(CHANGES)).map(CHANGES.get)
scales = st.sampled_from([1e-12, 1e-3, 1.0, 1e4, 1e11, 1e20])
seeds = st.integers(0, 1000)


def left(optimizer):
    with contextlib.suppress(barbf.SpaceExhausted):
        return optimizer.ask(50)
    return []


def table(*values):
    return barbf.Table([{"a": value} for value in values])


@pytest.mark.parametrize(
    "space",
    [
        table(0.1, 0.3, 0.7),
        table(*np.float32([0.1, 0.3, 0.7])),
        {"a": barbf.Choice([0.1, 0.3, 0.7])},
        {"a": barbf.Choice([Decimal("0.1"), Decimal("0.3"), Decimal("0.7")])},
    ],
)
@pytest.mark.parametrize("told", [(0.1 + 0.2, np.float32(0.7)), (0.3004, 0.7005)])
def test_rows_that_come_back_changed_are_not_offered_again(space, told):
    optimizer = barbf.Optimizer(space, **QUICK)
    optimizer.tell([{"a": a} for a in told], [1.0, 2.0])
    assert [float(point["a"]) for point in left(optimizer)] == [pytest.approx(0.1)]


@pytest.mark.parametrize(
    ("rows", "told"),
    [
        ((0.1, 0.3, 0.7), 0.31),
        ((0.1, 0.3, 0.74), 0.7),
        ((25, 101, 200), 100),
        ((0, 1000, 2000), 1001),
        ((0, 1000), 0.5),
        ((1e-15, 1e-14, 1.0), 2e-15),
        ((1e9, 1e9 + 1, 1e9 + 1000), 1e9 + 0.2),
        ((0.0, 0.33331, 0.33332, 1.0), 0.333),
    ],
)
def test_a_point_between_rows_uses_up_none(rows, told):
    optimizer = barbf.Optimizer(table(*rows), **QUICK)
    optimizer.tell({"a": told}, 1.0)
    assert optimizer.result().x == {"a": told}
    assert len(left(optimizer)) == len(rows)


@given(seeds, scales, changes, st.booleans())
def test_every_told_row_of_a_table_is_used_up_and_no_other(seed, scale, change, asked):
    rows = scale * np.random.default_rng(seed).normal(size=(12, 3))
    optimizer = barbf.Optimizer(barbf.Table(rows), **QUICK)
    run = np.array(optimizer.ask(6)) if asked else rows[:6]
    optimizer.tell([[change(x) for x in row] for row in run], np.ones(6))
    assert optimizer.pending == []
    assert np.array_equal(optimizer.result().xs, run)
    assert sorted(map(tuple, [*run, *left(optimizer)])) == sorted(map(tuple, rows))


def test_a_dense_table_is_matched_by_whole_rows():
    rows = np.random.default_rng(0).random((2000, 4))
    optimizer = barbf.Optimizer(barbf.Table(rows), **QUICK)
    run = rows[[*range(40), *rows.argmin(axis=0), *rows.argmax(axis=0)]]
    optimizer.tell(run.round(2), np.ones(len(run)))
    assert np.array_equal(optimizer.result().xs, run)


@given(st.floats(0.1, 10), scales, st.integers(1, 10**9), st.booleans())
def test_rows_stay_apart_however_close_they_are(value, scale, ulps, first):
    pair = [value * scale, value * scale + ulps * math.ulp(value * scale)]
    for space in (table(*pair), {"a": barbf.Choice(pair)}):
        optimizer = barbf.Optimizer(space, **QUICK)
        optimizer.ask(2)
        optimizer.tell({"a": pair[not first]}, 1.0)
        assert optimizer.pending == [{"a": pair[first]}]


@given(scales, st.integers(3, 14), changes)
def test_a_grid_is_used_up_by_its_changed_points(scale, points, change):
    bounds = (-scale / 3, scale * math.pi)
    optimizer = barbf.Optimizer(barbf.Grid([bounds], points), **QUICK)
    levels = np.linspace(*bounds, points)
    optimizer.tell([[change(x)] for x in levels], np.ones(points))
    assert left(optimizer) == []


@given(seeds, changes)
def test_changed_points_settle_their_own_pending_trials(seed, change):
    space = {
        "log": barbf.Real(1e-7 / 3, 2 / 3, log=True),
        "stepped": barbf.Real(1000.1, 1002.1, step=0.1),
        "fine": barbf.Real(0, 1, step=1e-8),
        "fixed": barbf.Real(0.1, 0.1),
        "whole": barbf.Integer(1, 9),
        "choice": barbf.Choice([0.1, 1 / 3]),
    }
    optimizer = barbf.Optimizer(space, seed=seed, **QUICK)
    *batch, last = optimizer.ask(3)
    for y, point in reversed(list(enumerate(batch))):
        optimizer.tell({name: change(x) for name, x in point.items()}, y)
    assert optimizer.pending == [last]
    assert optimizer.result().ys.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("parameter", "change"),
    [
        (barbf.Real(60, 120), round),
        (barbf.Real(0, 1), lambda x: round(x, 2)),
        (barbf.Real(1e-4, 0.2, log=True), lambda x: float(f"{x:.2g}")),
        (barbf.Real(1e6 + 0.1, 1e6 + 1.1), np.float32),
        (barbf.Integer(10**8, 10**9 + 63), np.float32),
    ],
)
def test_coarse_rounding_settles_pending_trials(parameter, change):
    optimizer = barbf.Optimizer({"a": parameter}, **QUICK)
    optimizer.tell([{"a": change(x["a"])} for x in optimizer.ask(8)], np.ones(8))
    assert (optimizer.pending, optimizer.result().nfev) == ([], 8)


def test_another_step_or_a_repeated_point_settles_nothing():
    space = {"x": barbf.Real(0, 1), "s": barbf.Real(0, 10, step=0.1)}
    campaign = Campaign(space, SearchSettings(direction="maximize", **QUICK))
    campaign.include(np.array([[0.51234, 5.1], [0.51239, 5.1]]), [Outcome(1.0), None])
    campaign.tell(np.array([[0.51234, 5.1], [0.51239, 5.0]]), [Outcome(2.0)] * 2)
    assert [trial.state for trial in campaign.ledger.read()].count("pending") == 1


@pytest.mark.parametrize(
    ("parameter", "told", "code"),
    [
        (barbf.Real(0, 2 / 3), 0.667, 2 / 3),
        (barbf.Real(1000, 1000.2), np.float32(1000.2), 1000.2),
        (barbf.Real(0, 99.9), 100, None),
        (barbf.Real(1e-3 / 3, 1, log=True), 0, None),
        (barbf.Integer(0, 3), 0.1 * 3 * 10, 3),
        (barbf.Choice([0.1, 0.3]), 0.2, None),
        (barbf.Choice([2**60, 2**61]), 2**60 + 1, None),
    ],
)
def test_a_value_outside_the_space_is_taken_only_for_what_it_rounds(parameter, told, code):
    if code is None:
        with pytest.raises(ValueError, match=r"outside the bounds|not one of"):
            parameter.code(told)
    else:
        assert parameter.code(told) == code


def test_starting_points_are_matched_to_rows():
    x0 = [{"a": np.float32(0.7)}, {"a": 0.7}, {"a": 0.333}]
    result = barbf.maximize(lambda p: p["a"], table(0.1, 1 / 3, 0.7), 9, x0=x0, **QUICK)
    assert result.ys.tolist() == [0.7, 1 / 3, 0.1]


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_earlier_results_are_stored_once_and_settle_pending_trials(tmp_path, change):
    settings = QUICK | {"storage": tmp_path / "run.db"}
    optimizer = barbf.Optimizer([(0, 1)] * 2, **settings)
    xs = np.array(optimizer.ask(4))
    ys = xs.sum(axis=1)
    optimizer.tell(xs[:3], ys[:3])
    x0, y0 = np.vectorize(change)(xs), np.vectorize(change)(ys)
    result = barbf.maximize(np.sum, [(0, 1)] * 2, 5, x0=x0, y0=y0, **settings)
    assert (result.nfev, optimizer.pending) == (5, [])
    assert result.ys[:4] == pytest.approx(ys, rel=1e-4)
    assert np.abs(result.xs[4] - xs).max(axis=1).min() > 1e-3


def test_a_second_measurement_among_earlier_results_is_kept():
    campaign = Campaign([(0, 1)], SearchSettings(direction="maximize", **QUICK))
    campaign.include(np.array([[0.5]]), [Outcome(71.2)])
    campaign.include(np.array([[0.5]]), [Outcome(71.0)])
    assert campaign.result().ys.tolist() == [71.2, 71.0]


def test_a_stored_point_that_just_misses_its_row_uses_it_up(tmp_path):
    settings = QUICK | {"storage": tmp_path / "run.db"}
    ledger = barbf.Optimizer(table(0.1, 0.3), **settings)._campaign.ledger
    with ledger.editing():
        ledger.put(Trial(0, (float(np.float32(0.1)),), "complete", 1.0))
    assert left(barbf.Optimizer(table(0.1, 0.3), **settings)) == [{"a": 0.3}]


def test_candidates_inside_wider_bounds_are_matched():
    parameters = [barbf.Real(0, 1), barbf.Choice(["a", "b"])]
    rows = np.array([[1 / 3, 0], [1 / 3, 1], [0.7, 0], [0.9, 1]])
    space = Space(parameters, ["x", "c"], Rows(rows))
    campaign = Campaign(space, SearchSettings(direction="maximize", **QUICK))
    campaign.include(np.array([[0.333, 1], [0.69999999, 0]]), [Outcome(1.0), None], owner="lab")
    assert {trial.codes for trial in campaign.ask_batch(4)} == {(1 / 3, 0), (0.9, 1)}


@dataclass
class Layer:
    weights: np.ndarray


class Touchy:
    def __eq__(self, other):
        raise TypeError


@pytest.mark.parametrize(
    "make",
    [
        lambda n: (np.full(2, n), 1),
        lambda n: {"w": [np.full(2, n)]},
        lambda n: Layer(np.full(2, n)),
        lambda n: pd.DataFrame({"w": [n, math.nan]}),
        lambda n: np.arange(2000) * (np.arange(2000) != 1000 + n),
        lambda n: [float("nan"), n],
        lambda n: 2**60 + n,
    ],
)
def test_any_value_is_found_from_an_equal_copy(make):
    for space in (as_space({"a": barbf.Choice([make(0), make(1)])}), table(make(0), make(1))):
        assert [space.codes({"a": make(n)})[0] for n in (0, 1)] == [0, 1]


def test_values_that_cannot_be_compared_are_found_by_identity():
    values = [Touchy(), pd.NA, Touchy(), np.ones(2), 1]
    assert list(map(barbf.Choice(values).code, values)) == [0, 1, 2, 3, 4]


@given(st.integers(0, 99), st.integers(0, 99), st.integers(1, 9) | st.integers(10, 2**52), seeds)
def test_huge_integers_lie_on_their_steps(above, below, step, seed):
    low, high = above - 2**53, 2**53 - below
    space = as_space({"n": barbf.Integer(low, high, step=step)})
    uniform = np.append(np.random.default_rng(seed).random(8), [0, 1])
    for code in [*space.parameters[0].draw(uniform), *space.parameters[0].decode(uniform)]:
        assert low <= int(code) <= high
        assert (int(code) - low) % step == 0
        assert space.contains(space.codes({"n": int(code)}))
