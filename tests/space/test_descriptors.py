import math

import numpy as np
import pandas as pd
import pytest

import barbf_jax as barbf

SOLVENTS = {"xylene": [2.3, 138], "unused": [math.nan, 0], "DMAc": [37.8, 165]}
FRAME = pd.DataFrame.from_dict(SOLVENTS, orient="index", columns=["permittivity", "boils"])


@pytest.mark.parametrize(
    "descriptors",
    [
        SOLVENTS,
        FRAME,
        FRAME.to_dict("index"),
        {name: np.array(row) for name, row in SOLVENTS.items()},
        {name: list(map(str, row)) for name, row in SOLVENTS.items()},
    ],
)
def test_descriptors_are_a_raw_matrix_in_the_order_of_the_values(descriptors):
    choice = barbf.Choice(["DMAc", "xylene"], descriptors=descriptors)
    assert choice.descriptors.dtype == np.float64
    assert choice.descriptors.tolist() == [[37.8, 165], [2.3, 138]]


def test_descriptors_do_not_change_the_stored_space():
    rows = [{"solvent": name, "t": t} for name in ("DMAc", "xylene") for t in (90, 120)]
    bare, described = barbf.Table(rows), barbf.Table(rows, descriptors={"solvent": FRAME})
    assert described.describe() == bare.describe()
    assert bare.parameters[0].descriptors is None
    assert described.parameters[0].descriptors.shape == (2, 2)


@pytest.mark.parametrize("cell", [int, float, str])
@pytest.mark.parametrize("key", [int, str])
def test_a_column_of_numbers_with_descriptors_is_a_choice(cell, key):
    descriptors = {key(n): [n * n, n > 5] for n in (1, 3, 7)}
    table = barbf.Table([{"id": cell(n)} for n in (7, 1, 3)], descriptors={"id": descriptors})
    assert table.parameters[0].values == (cell(7), cell(1), cell(3))
    assert table.parameters[0].descriptors.tolist() == [[49, 1], [1, 0], [9, 0]]


@pytest.mark.parametrize(
    ("descriptors", "message"),
    [
        ({"a": [1]}, "no row for 'b'"),
        (pd.DataFrame({"name": ["a", "b"], "size": [1, 2]}), "as its index"),
        (pd.DataFrame({"size": [1, 2, 3]}, index=list("abb")), "2 rows for 'b'"),
        ({"a": [1, 2], "b": [1]}, "'b' has 1 descriptors, but 'a' has 2"),
        ({"a": {"p": 1}, "b": {"q": 1}}, "'b' lacks the descriptor 'p'"),
        (pd.DataFrame({"size": [1, None]}, index=list("ab")), "'size' of 'b' is nan"),
        ({"a": [1, "CCO"], "b": [1, 2]}, "1 of 'a' is 'CCO'"),
        ({"a": [1], "b": [10**400]}, "of 'b' .* not a finite number"),
        ({"a": [], "b": []}, "from 1 to"),
        ({"a": np.ones(10_001), "b": np.ones(10_001)}, "10,000"),
        ([[1], [2]], "takes a dict"),
    ],
)
def test_bad_descriptors_are_named(descriptors, message):
    with pytest.raises(ValueError, match=message):
        barbf.Choice(["a", "b"], descriptors=descriptors)
    with pytest.raises(ValueError, match=f"Column 'c': .*{message}"):
        barbf.Table([{"c": "a"}, {"c": "b"}], descriptors={"c": descriptors})


@pytest.mark.parametrize(
    ("rows", "descriptors", "message"),
    [
        ([{"solvent": "DMAc"}], {"solvnet": FRAME}, "'solvnet', which is not a column"),
        ([{"solvent": "DMAc"}], FRAME, "by column"),
        ([[1.0]], {0: {1: [2]}}, "named columns"),
    ],
)
def test_descriptors_must_name_a_column(rows, descriptors, message):
    with pytest.raises(ValueError, match=message):
        barbf.Table(rows, descriptors=descriptors)
