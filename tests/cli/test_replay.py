import json
from itertools import combinations

import numpy as np
import pytest
from commands import barbf, write

from barbf_jax.campaign import replay as engine
from barbf_jax.campaign.replay import random_search

pytestmark = pytest.mark.usefixtures("quick_default")

TABLE = "id,base,t,cost\n1,A,10,4\n2,A,10.0,8\n3,B,10,5\n4,A,20,7\n5,B,20,failed\n6,B,30,\n"


def replay(tmp_path, text, *options):
    return barbf("replay", write(tmp_path / "table.csv", text), *options)


def test_equal_rows_are_averaged(tmp_path):
    result = replay(tmp_path, TABLE, "--minimize", "cost", "--ignore", "id", "--json")
    summary = json.loads(result.stdout)
    assert (summary["rows"], summary["budget"], summary["inputs"]) == (4, 4, ["base", "t"])
    assert (summary["true_best"], summary["best"], summary["random_mean_best"]) == (5, [5], 5)
    assert summary["best_rows"] == [{"base": "B", "t": 10}]
    assert "without a result were left out: 7" in result.stderr


def test_a_model_beats_random_search_in_batches(tmp_path):
    lines = [f"{a},{b},{-((a - 3) ** 2) - (b - 11) ** 2}" for a, b in np.ndindex(15, 15)]
    options = ["--maximize", "y", "--budget", 26, "--batch", 4, "--replications", 3]
    text = "a,b,y\n" + "\n".join(lines)
    summary = json.loads(replay(tmp_path, text, *options, "--json").stdout)
    assert len(summary["mean_curve"]) == 26
    assert summary["random_mean_best"] < summary["mean_best"] <= summary["true_best"] == 0
    assert "True best:  a = 3, b = 11" in replay(tmp_path, text, *options).stdout


def test_the_order_of_the_columns_changes_nothing(tmp_path):
    moved = "\n".join(",".join(line.split(",")[::-1]) for line in TABLE.splitlines())
    options = ["--minimize", "cost", "--ignore", "id", "--budget", 2, "--replications", 5, "--json"]
    assert replay(tmp_path, moved, *options).stdout == replay(tmp_path, TABLE, *options).stdout


def test_a_row_that_mentions_the_objective_is_no_header(tmp_path):
    table = "aim,yield\nyield,9\npurity,2\naim,yield\ncost,1\n"
    summary = json.loads(replay(tmp_path, table, "--maximize", "yield", "--json").stdout)
    assert (summary["rows"], summary["true_best"]) == (3, 9)


def test_the_random_baseline_is_exact():
    values = np.array([3.0, 9.0, 1.0, 9.0, 4.0, 7.0, -2.0])
    bests = np.array([max(rows) for rows in combinations(values, 3)])
    assert random_search(values, 3) == pytest.approx((bests.mean(), np.mean(bests == 9)))


def test_a_column_of_labels_may_look_like_numbers(tmp_path):
    table = "ligand,y\n1,1\n2,2\n2b,3\n"
    assert "row 4, column 'ligand'" in replay(tmp_path, table, "--maximize", "y").stderr
    assert "'2b'" in replay(tmp_path, table, "--maximize", "y", "--text", "ligand").stdout


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TABLE, [], "either --maximize or --minimize"),
        (TABLE, ["--maximize", "price"], "no column 'price'. Its columns are 'id', 'base'"),
        (TABLE, ["--maximize", "cost", "--ignore", "entry"], "no column 'entry'"),
        (TABLE.replace("B,10", "B,n/a"), ["--maximize", "cost"], "row 4, column 't'"),
        (TABLE, ["--maximize", "cost", "--descriptors", "d.csv"], "takes COLUMN=FILE"),
        (TABLE, ["--maximize", "cost", "--descriptors", "cost=d.csv"], "not an input"),
        (TABLE, ["--maximize", "cost", "--descriptors", "acid=d.csv"], "no column 'acid'"),
        ("a,y\n", ["--maximize", "y"], "has no results"),
        ("y\n1\n", ["--maximize", "y"], "no column left"),
    ],
)
def test_bad_input_is_named(tmp_path, text, options, message):
    result = replay(tmp_path, text, *options)
    assert result.exit_code == 2
    assert message in result.stderr


def test_descriptors_reach_the_search(tmp_path, monkeypatch):
    spaces, search = [], engine.replay

    def watched(campaign, *more):
        spaces.append(campaign.space)
        return search(campaign, *more)

    monkeypatch.setattr(engine, "replay", watched)
    sizes = write(tmp_path / "sizes.csv", "ligand,cone\n3,30\n1,10\n2,25\n")
    options = ["--maximize", "y", "--method", "random", "--descriptors", f"ligand={sizes}"]
    assert "Ligand = '3'" in replay(tmp_path, "Ligand,y\n1,1\n2,2\n3,3\n", *options).stdout
    assert spaces[0].parameters[0].descriptors.tolist() == [[10], [25], [30]]
    assert "no row for '4'" in replay(tmp_path, "ligand,y\n1,1\n4,2\n", *options).stderr
