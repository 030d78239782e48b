"""Several outcomes in `suggest`, `run`, `export`, `report` and `replay`."""

import json
import sys

import pytest
from commands import barbf, rows, write

from barbf_jax.execution.command import Program
from barbf_jax.space.outcomes import TrialError

pytestmark = pytest.mark.usefixtures("quick_default")

SPACE = """
[outcomes]
yield = { goal = "maximize", possible = [0, 100] }
cost = { goal = "minimize" }
impurity = { at_most = 0.5 }

[parameters]
x = { low = 0, high = 1 }
"""
HEADER = "x,yield,cost,impurity\n"
RANDOM = ("--method", "random")
TABLE = "t,yield,cost\n1,0,1\n2,50,2\n3,100,4\n4,40,3\n5,90,5\n6,failed,failed\n7,,0.5\n"


@pytest.fixture
def space(tmp_path):
    return write(tmp_path / "space.toml", SPACE)


def program(expression):
    code = f"import json, sys; x = float(sys.argv[1]); print('log'); print({expression})"
    return ["--", sys.executable, "-S", "-c", code, "{x}"]


def test_suggest_predicts_each_outcome_and_the_chance_of_the_limits(space, tmp_path):
    lines = [f"{x},{100 * x},{1 + x},{x}" for x in (0, 0.2, 0.4, 0.6, 0.8, 1)]
    results = write(tmp_path / "r.csv", HEADER + "\n".join(lines))
    listed = write(tmp_path / "c.csv", "x\n0.1\n0.9\n")
    output = rows(barbf("suggest", space, results, "--candidates", listed, "-n", 2, *RANDOM))
    low, high = sorted(output, key=lambda row: row["x"])
    assert (low["yield"], low["chance_feasible"], high["chance_feasible"]) == ("", "1.00", "0.00")
    for name, true in (("yield", 90), ("cost", 1.9), ("impurity", 0.9)):
        lower, mean, upper = (
            float(high[f"{name}_{n}"]) for n in ("lower_95", "predicted", "upper_95")
        )
        assert lower <= mean <= upper
        assert mean == pytest.approx(true, rel=0.03)


def test_an_outcome_without_results_has_no_prediction_and_output_can_be_appended(space, tmp_path):
    results = write(tmp_path / "r.csv", HEADER + "0.2,20,1,\n0.8,100.4,2,\n")
    first = barbf("suggest", space, results, *RANDOM)
    assert "100.4 in row 3" in first.stderr
    (row,) = rows(first)
    assert 0 <= float(row["yield_lower_95"]) < float(row["yield_upper_95"]) <= 100
    assert row["impurity_predicted"] == row["chance_feasible"] == ""
    write(results, results.read_text() + first.stdout)
    assert rows(barbf("suggest", space, results, *RANDOM))[0]["x"] != row["x"]


def test_a_run_is_stored_exported_and_read_back(space, tmp_path):
    storage = tmp_path / "run.db"
    line = "json.dumps({'yield': 101 * x, 'cost': x, 'impurity': x if x > 0.25 else None})"
    options = ["--budget", 4, "--n-initial", 4, "--storage", storage, *RANDOM]
    summary = json.loads(barbf("run", space, *options, "--json", *program(line)).stdout)
    exported = barbf("export", storage)
    trials = sorted(rows(exported), key=lambda row: float(row["x"]))
    assert [row["feasible"] for row in trials] == ["false", "true", "false", "false"]
    assert [row["front"] for row in trials] == ["false", "true", "false", "false"]
    assert trials[0]["impurity"] == ""
    x = float(trials[1]["x"])
    assert summary["fun"] == {"yield": 101 * x, "cost": x, "impurity": x}
    assert summary["front"] == [{"x": {"x": x}, "outcomes": summary["fun"]}]
    assert barbf("run", space, *options, *program(line)).stdout.splitlines()[-1].endswith(repr(x))
    results = write(tmp_path / "r.csv", exported.stdout)
    assert rows(barbf("suggest", space, results, *RANDOM))[0]["chance_feasible"]


def test_a_misspelt_outcome_stops_the_run_and_keeps_the_rest(space, tmp_path):
    line, storage = "json.dumps({'yeild': 7, 'cost': 2, 'impurity': 0})", tmp_path / "run.db"
    result = barbf("run", space, "--budget", 5, "--storage", storage, *RANDOM, *program(line))
    assert result.exit_code == 2
    assert "'yeild': 7" in result.stderr
    assert [row["cost"] for row in rows(barbf("export", storage))] == ["2"]


def test_a_run_with_no_feasible_trial_shows_the_nearest_and_keeps_an_odd_value(space):
    line = "json.dumps({'yield': 100.4, 'cost': 2, 'impurity': 1 + (x > 0.5)})"
    result = barbf("run", space, "--budget", 2, "--n-initial", 2, *RANDOM, *program(line))
    assert result.exit_code == 1
    assert "barbf: Outcome 'yield' was 100.4" in result.stderr
    assert result.stdout.splitlines()[-1].split()[:3] == ["100.4", "2", "1"]


@pytest.mark.parametrize("line", ["{'a': 1}", "[1, 2]", "}", ""])
def test_a_line_that_is_no_json_object_fails_its_trial_with_an_example(line):
    echo = Program(
        [sys.executable, "-S", "-c", f"print({line!r}) # {{x}}"], ["x"], [], (), ["a", "b"]
    )
    with pytest.raises(TrialError, match=r'such as \{"a": 1.5, "b": 1.5\}'):
        echo({"x": 0.0})


def test_a_long_json_line_is_read_whole():
    code = "import json; print(json.dumps({'a': 1, 'log': 'x' * 9000}))"
    assert Program([sys.executable, "-S", "-c", code], ["x"], [], (), ["a"])({})["a"] == 1


def test_report_reads_a_spreadsheet(space, tmp_path):
    results, page = write(tmp_path / "r.csv", HEADER + "0.2,20,1,0.1\n"), tmp_path / "report.html"
    assert barbf("report", space, results, "-o", page).exit_code == 0
    assert "<h2>The front</h2>" in page.read_text(encoding="utf-8")
    assert "barbf report SPACE RESULTS" in barbf("report", space).stderr


def test_replay_scores_by_hypervolume(tmp_path):
    command = [
        "replay",
        write(tmp_path / "t.csv", TABLE),
        "--maximize",
        "yield",
        "--minimize",
        "cost",
    ]
    whole = json.loads(barbf(*command, *RANDOM, "--json").stdout)
    assert whole["reference"] == {"yield": 0, "cost": 5}
    assert [row["t"] for row in whole["true_front"]] == [3, 2, 1]
    assert (whole["hypervolume"], whole["hits"], whole["shortfall_closed"]) == ([1], [3], None)
    one = [*command, *RANDOM, "--budget", 1, "--replications", 8]
    single = json.loads(barbf(*one, "--json").stdout)
    areas = {2: 150, 3: 100, 4: 80}  # of the table's 200
    expected = [areas.get(front[0]["t"], 0) / 200 if front else 0 for front in single["fronts"]]
    assert single["hypervolume"] == pytest.approx(expected)
    assert single["random_mean_hypervolume"] == pytest.approx(330 / 200 / 7, abs=0.04)
    assert "shortfall closed" in barbf(*one).stdout


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, ["--minimize", "yield"], "not both"),
        (TABLE, ["--minimize", "cost", "--ignore", "cost"], "'cost' is an objective"),
        ("t,yield,cost\n1,1,2\n2,3,2\n", ["--minimize", "cost"], "'cost' is the same in every row"),
        ("t,yield,cost\n1,1,\n2,3,\n", ["--minimize", "cost"], "no value of 'cost'"),
        ("t,yield,cost\n1,1,1\n2,3,2\n", ["--minimize", "cost"], "no hypervolume"),
    ],
)
def test_replay_refuses_what_it_cannot_score(tmp_path, table, options, message):
    result = barbf("replay", write(tmp_path / "t.csv", table), "--maximize", "yield", *options)
    assert result.exit_code == 2
    assert message in result.stderr
