import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import barbf_jax as barbf
from barbf_jax.space.space import as_space, from_description

UNIT = np.array([0.0, 1e-17, 0.3, 0.5, 1 - 1e-16, 1.0])
bounded = st.floats(-1e12, 1e12)


@given(bounded, bounded, st.booleans())
def test_reals_stay_within_their_bounds_and_reach_them(a, b, log):
    low, high = sorted([abs(a) + 1e-30, abs(b) + 1e-30] if log else [a, b])
    codes = barbf.Real(low, high, log=log).decode(UNIT)
    assert (codes[0], codes[-1]) == (low, high)
    assert np.all((low <= codes) & (codes <= high))


@given(st.integers(-500, 500), st.integers(1, 99), st.integers(1, 300), st.integers(0, 4))
def test_steps_are_the_decimals_that_a_person_would_write(start, stride, count, digits):
    expected = [(start + k * stride) / 10**digits for k in range(count + 1)]
    parameter = barbf.Real(expected[0], expected[-1], step=stride / 10**digits)
    assert parameter.level(np.arange(parameter.size)).tolist() == expected


def test_every_integer_is_drawn_equally_often():
    codes = barbf.Integer(1, 7, step=3).draw((np.arange(300) + 0.5) / 300)
    assert [np.sum(codes == value) for value in (1, 4, 7)] == [100, 100, 100]


def test_values_come_back_in_their_own_types():
    options = [None, True, 1, 1.0, "1", (1, 2), math.sin]
    space = as_space({"n": barbf.Integer(np.int64(1), 8), "c": barbf.Choice(options)})
    for option in options:
        point = space.point(space.codes({"n": np.float64(3), "c": option, "note": "ignored"}))
        assert type(point["n"]) is int
        assert point["c"] is option


def test_choices_are_equally_far_apart():
    x = barbf.Choice(list("abcd")).encode(np.arange(4.0))
    assert np.array_equal(x, np.eye(4))


def test_a_description_gives_the_same_parameters_back():
    space = as_space(
        {"r": barbf.Real(1, 9, log=True), "n": barbf.Integer(0, 4), "c": barbf.Choice([0, "a"])}
    )
    assert from_description(space.describe()).describe() == space.describe()


def test_a_grid_has_the_values_of_linspace():
    grid = barbf.Grid([(0, 1), (2, 2), (-5, 10)], points=[26, 1, 7])
    codes = grid.point_set.take(np.arange(grid.point_set.size))
    assert np.array_equal(np.unique(codes[:, 0]), np.linspace(0, 1, 26))
    assert np.array_equal(codes[:7, 2], np.linspace(-5, 10, 7))
    assert np.array_equal(grid.point_set.find(codes), np.arange(26 * 7))


def test_a_grid_too_large_to_list_is_still_searched():
    grid = barbf.Grid([(0, 1)] * 2, points=100_001)
    xs = barbf.maximize(np.sum, grid, 18, method="random").xs
    assert np.isin(xs, np.linspace(0, 1, 100_001)).all()


@pytest.mark.parametrize("form", [list, pd.DataFrame])
def test_a_table_gives_its_rows_as_they_are(form):
    rows = [{"n": 6, "t": "0.10", "base": "KOAc"}, {"n": 8, "t": "0.25", "base": "CsOPiv"}]
    table = barbf.Table(form(rows + rows))
    points = table.points(table.point_set.codes)
    assert points == rows
    assert type(points[0]["n"]) is int
    assert [type(p).__mro__[-2] for p in table.parameters] == [barbf.Real, barbf.Real, barbf.Choice]


def test_a_table_column_that_spans_decades_is_searched_on_a_log_scale():
    table = barbf.Table([[1e-4, 1], [1e-3, 250], [1e-2, 500], [1e-1, 750]])
    assert [parameter.log for parameter in table.parameters] == [True, False]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: as_space([(1, 0)]), "Input 0: .* reversed"),
        (lambda: as_space([(0, 1), (0, math.inf)]), "Input 1: .* finite"),
        (lambda: as_space([(math.nan, 1)]), "finite"),
        (lambda: as_space([("0", "1")]), "finite number"),
        (lambda: as_space((0, 1)), r"\(low, high\) pair"),
        (lambda: as_space([]), "empty"),
        (lambda: as_space([(0, 1)] * 1001), "limit is 1,000"),
        (lambda: as_space([barbf.Integer(0, 1)]), "needs a name"),
        (lambda: as_space({"a": [1, 2]}), "'a' must be barbf.Real"),
        (lambda: as_space(pd.DataFrame({"a": [1]})), "barbf.Table"),
        (lambda: barbf.Real(0, 1, log=True), "above 0"),
        (lambda: barbf.Real(0, 1, step=0), "step"),
        (lambda: barbf.Real(0, 1, step=2), "wider"),
        (lambda: barbf.Integer(0.5, 3), "whole"),
        (lambda: barbf.Choice("abc"), "takes a list"),
        (lambda: barbf.Choice({"a", "b"}), "takes a list"),
        (lambda: barbf.Choice([]), "from 1 to"),
        (lambda: barbf.Choice(range(10**12)), "from 1 to"),
        (lambda: barbf.Choice(["a", "a"]), "twice"),
        (lambda: barbf.Grid([(0, 1)], points=1), "at least 2"),
        (lambda: barbf.Grid([(0, 1)], points=[2, 2]), "2 counts"),
        (lambda: barbf.Table([]), "from 1 to"),
        (lambda: barbf.Table(np.zeros((100_001, 1))), "100,000"),
        (lambda: barbf.Table([1, 2]), "Row 0"),
        (lambda: barbf.Table([[1, 2], [3]]), "Row 1"),
        (lambda: barbf.Table([[1, "a"]]), "list of dicts"),
        (lambda: barbf.Table([{"a": 1}, {"b": 1}]), "other columns"),
        (lambda: barbf.Table([{"a": 1}, {"a": None}]), "Row 1, column 'a'"),
        (lambda: barbf.Table(pd.DataFrame({"a": ["x", None]})), "Row 1, column 'a'"),
    ],
)
def test_a_bad_space_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize(
    ("space", "point", "message"),
    [
        ([(0, 1)] * 2, [0.5], "length 1, but must have 2"),
        ([(0, 1)] * 2, [0.5, 2], "'x1': 2 is outside the bounds"),
        ([(0, 1)] * 2, [0.5, math.nan], "finite"),
        ([(0, 1)] * 2, {"a": 1}, "sequence of 2 numbers"),
        ({"a": barbf.Integer(0, 3)}, {"a": 1.5}, "whole"),
        ({"a": barbf.Integer(0, 10**9)}, {"a": 10**9 + 1}, "outside"),
        ({"a": barbf.Integer(0, 3)}, {"b": 1}, "no value for 'a'"),
        ({"a": barbf.Integer(0, 3)}, [1], "dict with keys"),
        ({"a": barbf.Choice(["x"])}, {"a": "y"}, "not one of"),
    ],
)
def test_a_bad_point_is_named(space, point, message):
    with pytest.raises(ValueError, match=message):
        as_space(space).codes(point)
