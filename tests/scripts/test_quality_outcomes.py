"""The benchmark's problems with several outcomes, and how their runs are scored."""

import json
from dataclasses import replace

import benchmark
import numpy as np
import pytest
from quality import measure, ours, peers, report, suites, summary
from quality.cases import Case
from quality.parameters import box
from quality.problems import Meter, Problem
from quality.store import Store, final_regret
from quality.suites import standard, tables
from scipy.stats import qmc

LINE = box([(0, 1)])


@pytest.mark.parametrize(
    ("number", "published", "x"),
    [
        (1, 1.728226, [0.205986, 3.471328, 9.020224, 0.206480]),
        (2, 6059.946, [0.8125, 0.4375, 42.097398, 176.654050]),
        (3, 2996.348, [3.5, 0.7, 17, 7.3, 7.8, 3.350215, 5.286683]),
        (4, 0.012681, [0.051989, 0.363965, 10.890522]),
    ],
)
def test_a_published_design_has_its_value_and_lies_on_a_limit(number, published, x):
    problem = suites.problem(Case("limits", 1, number))
    value, *limits = problem.objective(np.array(x))
    assert value == pytest.approx(published, rel=1e-5) == problem.minimum
    assert len(limits) == problem.limits
    assert -1e-3 < max(limits) < 1e-3


@pytest.mark.parametrize(
    ("number", "published"), list(enumerate([59.36, 608.40, 0.4246, 0.39964, 246.816], start=1))
)
def test_a_dense_sample_nearly_has_the_published_hypervolume(number, published):
    problem = suites.problem(Case("fronts", 1, number))
    us = qmc.Sobol(problem.dim, seed=0).random(4096)
    if number == 1:
        us = np.clip(us * [0.15, 0.25] + [-0.01, 0.8], 0, 1)  # the corner that has the front
    elif number == 2:
        radii = np.linalg.norm(us - 0.5, axis=1, keepdims=True)
        us = 0.5 + (us - 0.5) * np.minimum(1, 0.4714 / radii)  # the front runs along the disc's rim
    elif number in (3, 4):
        us[:, 1:] = 0.5
    elif number == 5:
        us = np.clip(4 * us - 2, 0, 1)  # the front lies on the box's edges
    volume = -problem.loss(np.array([problem.objective(x) for x in problem.from_unit(us)]))
    assert 0.99 * published < volume < 1.002 * published
    assert -problem.minimum == pytest.approx(published, rel=1e-4)


def test_only_feasible_results_count():
    ys = np.array([[0.0, 0, 0.1], [1, 2, 0], [2, 1, -1], [9, 0, -1]])
    front = Problem(sum, LINE, 0, 4, 4, reference=(3, 3), limits=1)
    assert (front.loss(ys), front.loss(ys[:1])) == (-3, 0)
    single = replace(front, reference=())
    assert (single.loss(ys[:, ::2]), single.loss(ys[:1, ::2])) == (1, np.inf)


def test_a_run_without_a_feasible_point_loses_to_any_with_one():
    none, some = ({"a": {"trace": trace}} for trace in ([], [[9, 1e9]]))
    assert summary.win_share(some, none).mean == 1
    assert summary.win_share(none, none).mean == 0.5
    assert report._reached(standard.DESIGNS[0], none) == "none"


def test_bbob_limits_leave_half_the_box_each_and_a_pair_has_room():
    pytest.importorskip("ioh")
    problem = suites.problem(Case("limits", 1, 7))
    xs = problem.design(400, np.random.default_rng(0))
    met = np.mean([problem.objective(x)[1:] <= 0 for x in xs], axis=0)
    assert met == pytest.approx([0.5, 0.5], abs=0.08)
    pair = suites.problem(Case("fronts", 1, 6))
    assert pair.minimum < pair.loss(np.array([pair.objective(x) for x in xs[:, : pair.dim]])) < 0


@pytest.mark.parametrize("label", ["ours", "optuna-tpe", "random"])
@pytest.mark.parametrize("case", [Case("fronts", 1, 2), Case("limits", 1, 2)], ids=["two", "one"])
def test_optimizers_keep_to_the_protocol(label, case):
    problem, rng = replace(suites.problem(case), budget=10), np.random.default_rng(0)
    search = ours.search_with("random") if label == "ours" else peers.load_search(label)
    meter, initial = Meter(problem, rng), problem.design(problem.n_initial, rng)
    search(meter, problem, initial.copy(), 0)
    meter.check(initial)
    assert np.shape(meter.ys) == (10, len(problem.objective_names) + problem.limits)


def test_a_table_is_scored_against_random_search_from_the_same_rows(tmp_path):
    # One row beats all others on both outcomes, and no other beats the worst cost.
    lines = [f"{t},{t},{1 if t == 59 else 3}" for t in range(60)]
    (tmp_path / "toy.csv").write_text("\n".join(["time,yield,cost", *lines]))
    outcomes = {"yield": "maximize", "cost": "minimize"}
    index = {"toy": {"file": "toy.csv", "inputs": ["time"], "outcomes": outcomes}}
    (tmp_path / "index.json").write_text(json.dumps(index))
    case = Case(tables.FRONTS, 0, table=tables.with_several_outcomes(tmp_path)[0])
    assert suites.problem(case).minimum == -59 * 2

    def longest_first(objective, problem, initial, seed):
        for x in [*initial, *problem.unmeasured(initial)[::-1][:25]]:
            objective(x)

    record = measure.optimize(longest_first, case)
    assert final_regret(record) == 0
    assert record["random"] == pytest.approx(118 * 30 / 55, rel=0.15)
    text = report.markdown({tables.FRONTS: {"best": {case.name: record}}}, "best")
    assert "| toy | 1.00, n=1 |" in text


def test_dropping_an_optimizer_keeps_the_others(tmp_path):
    store = Store(tmp_path / "results.jsonl")
    for optimizer in ("barbf-plus", "ax"):
        store.append("fronts", optimizer, {"run": "fronts/f1/1"})
    assert benchmark.main(["drop", "barbf-plus", "--results", str(store.path)]) == 0
    assert list(store.read()["fronts"]) == ["ax"]
