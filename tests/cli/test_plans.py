"""Constraints, plates and changed plans on the command line."""

import sys
from decimal import Decimal

import pytest
from commands import SPACE, barbf, rows, write

pytestmark = pytest.mark.usefixtures("quick_default")

HEADER = "temperature,rate,solvent,yield\n"
RANDOM = ("--method", "random")
BLEND = """
[objective]
direction = "maximize"

[parameters]
a = { low = 0, high = 1 }
b = { low = 0, high = 1 }
c = { low = 0, high = 0.7 }

[[constraints]]
sum = { a = 1, b = 1, c = 1 }
equals = 1

[[constraints]]
nonzero = ["a", "b", "c"]
at_most = 2
"""


def test_printed_values_meet_the_constraints_as_printed(tmp_path):
    space = write(tmp_path / "s.toml", BLEND)
    results = write(tmp_path / "r.csv", "a,b,c,value\n0.5,0.502,0,\n0.5,0,0.05,\n0.4,0.3,0.3,\n")
    result = barbf("suggest", space, results, "-n", 8, *RANDOM)
    for row in rows(result):
        shares = [Decimal(row[name]) for name in "abc"]
        assert (sum(shares), min(shares)) == (1, 0)
        assert all(share == round(share, 4) for share in shares)
    assert result.stderr.splitlines()[1:] == [
        "  row 3: breaks a + b + c = 1",
        "  row 4: breaks at most 2 of a, b, c nonzero",
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("equals = 1", "equals = 100", "meets 'a + b + c = 100'"),
        ("at_most = 2", "at_most = 0", "'a + b + c = 1' and 'at most 0"),
        ("c = 1 }", "d = 1 }", "'d' is not one of the parameters"),
        ("equals", "equal", "Constraint 1: It has the unknown key 'equal'"),
        ("equals = 1", "", "Constraint 1: A sum needs either equals"),
        ("{ a = 1, b = 1, c = 1 }", '"a + b + c"', "Write sum = {"),
        ("{ a = 1, b = 1, c = 1 }", '["a", "a"]', "names 'a' twice"),
        ("at_most = 2", "", "Constraint 2: It lacks at_most"),
    ],
)
def test_a_bad_constraint_is_named(tmp_path, old, new, message):
    result = barbf("suggest", write(tmp_path / "s.toml", BLEND.replace(old, new)))
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_plate_has_the_fixed_values_and_one_shared_one(space):
    options = ["--fix", "Solvent=XYLÈNE", "--same", "temperature", "-n", 5]
    plate = rows(barbf("suggest", space, *options))
    assert {row["solvent"] for row in plate} == {"xylène"}
    assert [len({row[name] for row in plate}) for name in ("temperature", "rate")] == [1, 5]
    assert rows(barbf("suggest", space, "--fix", "rate=0,012345"))[0]["rate"] == "0.012345"


def test_a_fixed_choice_may_hold_an_equals_sign(space):
    write(space, SPACE.replace("DMAc", "CC(=O)N"))
    assert rows(barbf("suggest", space, "--fix", "solvent=CC(=O)N"))[0]["solvent"] == "CC(=O)N"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--fix", "solvent"], "takes NAME=VALUE"),
        (["--fix", "base=KOH"], "The names are 'temperature', 'rate', 'solvent'"),
        (["--fix", "solvent=water"], "'water' is not one of 'DMAc', 'xylène'"),
        (["--fix", "temperature=150"], "outside the bounds"),
        (["--fix", "temperature=warm"], "'warm' is not a number"),
        (["--fix", "rate=0.1", "--fix", "rate=0.2"], "two values"),
        (["--same", "temperature=100"], "use --fix"),
    ],
)
def test_a_bad_plate_is_refused(space, options, message):
    result = barbf("suggest", space, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_rows_outside_the_space_are_listed_and_still_inform(space, tmp_path):
    lines = ["60,0.1,DMAc,0", "75,0.1,DMAc,15", "135,0.1,DMAc,75", "150,0.1,DMAc,90"]
    results = write(tmp_path / "r.csv", HEADER + "\n".join([*lines, "150,0.1,DMAC2,90"]))
    result = barbf("suggest", space, results, "--fix", "rate=0.1", "--fix", "solvent=DMAc")
    [row] = rows(result)
    assert 90 <= float(row["temperature"]) <= 120
    assert float(row["predicted"]) == pytest.approx(float(row["temperature"]) - 60, abs=4)
    assert "row 2: temperature = 60 is outside 90 to 120" in result.stderr
    assert "rows 5, 6: temperature = 150 is outside" in result.stderr
    assert "row 6: solvent = 'DMAC2' is not among the choices. Is it 'DMAc'?" in result.stderr


def test_a_stored_run_takes_a_new_space_only_with_revise(tmp_path):
    text = '[objective]\ndirection = "maximize"\n[parameters]\nx = {{ choices = {} }}'
    space, storage = write(tmp_path / "s.toml", text.format([1, 2])), tmp_path / "run.db"
    program = ["--storage", storage, *RANDOM, "--", sys.executable, "-S", "-c", "print({x})"]
    barbf("run", space, "--budget", 2, *program)
    write(space, text.format([3, 2]))
    assert "--revise" in barbf("run", space, "--budget", 3, *program).stderr
    assert "Best value: 3" in barbf("run", space, "--budget", 3, "--revise", *program).stdout
    trials = rows(barbf("export", storage))
    assert sorted((row["x"], row["value"]) for row in trials) == [(x, x) for x in "123"]
    assert "--storage" in barbf("run", space, "--budget", 3, "--revise", *program[2:]).stderr
