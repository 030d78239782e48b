"""[outcomes] in a space file, and their columns in a table."""

import numpy as np
import pytest
from commands import write

import barbf_jax as barbf
from barbf_jax.space.rules import Rules
from barbf_jax.tables.history import read_history
from barbf_jax.tables.sheet import Reading
from barbf_jax.tables.space_file import read_space

SPACE = """
[outcomes]
yield = { goal = "Maximise", possible = [0, 100] }
cost = { goal = "minimize", at_most = 40, possible = [0, inf] }
pH = { target = 7 }
impurity = { at_most = 0.5, possible = [0, 1] }

[parameters]
x = { low = 0, high = 1 }
"""


@pytest.fixture
def read(tmp_path):
    def read(*lines):
        table = write(tmp_path / "r.csv", "\n".join(["x,yield,cost,pH,impurity", *lines]))
        space, goals, _ = read_space(write(tmp_path / "s.toml", SPACE))
        return read_history([table], Rules(space, None), goals, Reading()).outcomes

    return read


def test_every_kind_of_outcome_is_read(tmp_path):
    assert dict(read_space(write(tmp_path / "s.toml", SPACE)).goals.items()) == {
        "yield": barbf.Maximize(possible=(0, 100)),
        "cost": barbf.Minimize(at_most=40, possible=(0, None)),
        "pH": barbf.Target(7),
        "impurity": barbf.Limit(at_most=0.5, possible=(0, 1)),
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("at_most = 40", "at_most = 40, at_least = 50", "'cost': at_least=50 is above at_most=40"),
        ("at_most = 40", "below = 40", "'cost': It has the unknown key 'below'"),
        ("at_most = 40", 'at_most = "40"', "'cost': at_most must be a finite number"),
        ('"minimize"', '"low"', "'cost': goal must be"),
        ("target = 7", 'target = 7, goal = "maximize"', "'pH': Give a goal or a target"),
        ("{ target = 7 }", '"maximize"', "'pH': Write { goal"),
        ("[0, 100]", "100", "'yield': possible must be a pair"),
        ("pH =", "x =", "a name of their own"),
        ("[parameters]", '[objective]\ndirection = "maximize"\n[parameters]', "not both"),
        (SPACE.split("impurity")[0], "[outcomes]\n", "needs an objective"),
    ],
)
def test_a_bad_outcome_is_named(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        read_space(write(tmp_path / "s.toml", SPACE.replace(old, new)))


def test_a_row_is_pending_failed_or_partly_measured(read, caplog):
    pending, failed, partly, mixed = read("0,,,,", "0,,failed,,", "0,,2,7,", "0,failed,3,,0.1")
    assert (pending, failed.error, partly.error, mixed.error) == (None, "failed", None, None)
    np.testing.assert_equal(partly.values, [np.nan, 2, 7, np.nan])
    np.testing.assert_equal(mixed.values, [np.nan, 3, np.nan, 0.1])
    assert "not measured for 'yield', not as failed: 5." in caplog.text
    assert "no 'yield' count as finished without it: 4." in caplog.text


def test_the_possible_range_settles_percentages(read):
    assert read("0,100.4%,1,7,20%")[0].values == (100.4, 1, 7, 0.2)


def test_bad_cells_of_all_outcomes_are_named_at_once(read):
    with pytest.raises(ValueError, match=r"(?s)row 2, column 'cost'.*row 3, column 'impurity'"):
        read("0,1,cheap,7,0", "0,1,1,7,trace")
