"""The quality benchmark's protocol, store and statistics, against values worked out by hand."""

import os

import benchmark
import numpy as np
import pytest
from quality import measure, report, runner, suites, summary
from quality.cases import Case
from quality.peers import random_search
from quality.problems import Prediction
from quality.store import Store, change_points, curve, final_regret
from quality.suites.high_dimensional import ackley, branin, hartmann6
from quality.suites.tables import long_case


def bbob_runs(*regrets):
    """Records for f1, f1, f2, f2, ... with these final regrets."""
    runs = {}
    for index, regret in enumerate(regrets):
        case = Case("bbob", seed=index % 2 + 1, function=index // 2 + 1, dim=2)
        identity = {"run": case.name, "function": case.function, "dim": 2, "budget": 3}
        runs[case.name] = identity | {"seconds": 1.0, "trace": [[1, 99.0], [3, regret]]}
    return runs


@pytest.fixture
def table(tmp_path):
    """60 designs, each measured twice; design (a, b) has the mean 10a + b."""
    lines = [f"{a},{10 * a + b + e},{b}" for a in range(6) for b in range(10) for e in (-1, 1)]
    path = tmp_path / "toy.csv"
    path.write_text("\n".join(["a,y,b", *lines]))
    return path


def test_change_points_keep_only_improvements_at_six_digits():
    regrets = [5.0, 7.0, 1.23456789, np.nan, 1.23456701, 0.0]
    assert change_points(regrets) == [(1, 5.0), (3, 1.23457), (6, 0.0)]


def test_curve_expands_change_points():
    record = {"budget": 5, "trace": [[1, 5.0], [3, 2.0]]}
    assert curve(record).tolist() == [5, 5, 2, 2, 2]
    assert final_regret(record) == 2


def test_store_returns_what_was_appended(tmp_path):
    store, runs = Store(tmp_path / "new" / "runs.jsonl"), bbob_runs(1.0, 2.0)
    assert store.read() == {}
    for record in runs.values():
        store.append("bbob", "a", record)
    assert list(store.read()) == ["bbob"]
    assert store.read()["bbob"] == store.read(["a", "absent"])["bbob"] == {"a": runs}


def test_stored_and_repeated_jobs_are_skipped(tmp_path):
    store, case = Store(tmp_path / "runs.jsonl"), Case("ackley20", 0)
    store.append("ackley20", "a", {"run": "ackley20/0"})
    fresh = [
        runner.Job("ackley20", "a", Case("ackley20", 1)),
        runner.Job("ackley20", "b", case),
        runner.Job("calibration", "a", case),
    ]
    assert runner.pending([runner.Job("ackley20", "a", case), *fresh, *fresh], store) == fresh


def test_ranks_share_ties_and_use_only_common_runs():
    results = {"a": bbob_runs(1, 1, 3, 0), "b": bbob_runs(2, 1, 2, 9), "c": bbob_runs(3, 5, 1)}
    ranks = summary.mean_ranks(results)
    assert [rank.mean for rank in ranks.values()] == pytest.approx([5.5 / 3, 5.5 / 3, 7 / 3])
    assert {rank.n for rank in ranks.values()} == {3}


def test_wins_count_ties_as_half():
    a, b = bbob_runs(1, 1, 3, 0, 7), bbob_runs(2, 1, 2, 9)
    assert (summary.win_share(a, b).mean, summary.win_share(a, b).n) == (2.5 / 4, 4)
    assert summary.win_share(b, a).mean == 1.5 / 4
    assert summary.win_share(a, {}) is None


def test_intervals_resample_whole_functions():
    rival = bbob_runs(1, 1, 1, 1)
    assert summary.win_share(bbob_runs(0, 2, 0, 2), rival) == (0.5, 0.5, 0.5, 4)
    assert summary.win_share(bbob_runs(0, 0, 2, 2), rival) == (0.5, 0.0, 1.0, 4)


def test_one_function_gives_no_interval():
    estimate = summary.win_share(bbob_runs(0, 2), bbob_runs(1, 1))
    assert np.isnan([estimate.low, estimate.high]).all()


def test_interval_has_the_binomial_quantiles():
    # For Binomial(14, 1/2): P(X <= 2) = 0.006 and P(X <= 3) = 0.029.
    estimate = summary.bootstrap([0, 1] * 7, range(14))
    assert estimate == pytest.approx((0.5, 3 / 14, 11 / 14, 14))


def test_calibration_scores():
    mean, std = np.zeros(2), np.full(2, 2.0)
    scores = measure.score(Prediction(mean, std, mean - 4, mean + 4), np.array([0.0, 6.0]), 4.0)
    assert scores["coverage"] == 0.5
    assert scores["log_score"] == pytest.approx(-0.918939 - 9 / 4 + 0.693147, abs=1e-5)


def test_functions_reach_their_stated_minima():
    optimum = np.array([0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573])
    found = [ackley(np.zeros(20)), branin(np.array([np.pi + 5, 2.275]) / 15), hartmann6(optimum)]
    stated = [suites.problem(Case(name, 0)).minimum for name in suites.HIGH_DIMENSIONAL]
    assert found == pytest.approx(stated, abs=1e-8)


def test_table_averages_repeats_and_counts_its_best_rows(table):
    problem = suites.problem(long_case(table, "y", 0))
    assert problem.rows.shape == (60, 2)
    assert (problem.objective(np.array([2.0, 3.0])), problem.minimum) == (-23, -59)
    assert measure.top_found(problem, np.array([[5.0, 9], [5, 7], [5, 6]])) == pytest.approx(2 / 3)


def test_initial_points_follow_from_the_case_alone():
    designs = []

    def search(objective, problem, initial, seed):
        designs.append(initial)
        random_search.search(objective, problem, initial, seed)

    for seed in (0, 0, 1):
        measure.optimize(search, Case("branin30", seed))
    assert np.array_equal(designs[0], designs[1])
    assert not np.array_equal(designs[0], designs[2])
    assert (np.arange(10) == np.sort((10 * designs[0]).astype(int), axis=0).T).all()


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (lambda initial: [*initial] * 6, "60 evaluations on a budget of 50"),
        (lambda initial: [*initial / 2] * 5, "initial points"),
        (lambda initial: [*initial] * 4 + [*initial + 1], "left the box"),
    ],
)
def test_a_run_that_breaks_the_protocol_is_refused(points, message):
    def search(objective, problem, initial, seed):
        for x in points(initial):
            objective(x)

    with pytest.raises(RuntimeError, match=message):
        measure.optimize(search, Case("branin30", 0))


def test_report_marks_the_functions_lost():
    text = report.markdown({"bbob": {"a": bbob_runs(0, 0, 2, 1), "b": bbob_runs(1, 1, 1, 1)}}, "a")
    assert "| f1 | 2/2 |" in text
    assert "| f2 | **0.5/2** |" in text


def test_command_runs_stores_and_reports(table, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("os.environ", dict(os.environ))
    results = ["--results", str(tmp_path / "runs.jsonl")]
    command = ["table", str(table), "y", "--optimizers", "random", "--seeds", "0-1", *results]
    assert benchmark.main(command) == benchmark.main(command) == 0
    assert len((tmp_path / "runs.jsonl").read_text().splitlines()) == 2
    assert benchmark.main(["report", *results]) == 0
    assert "| random | 2 |" in capsys.readouterr().out
