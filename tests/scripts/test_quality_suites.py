"""The quality benchmark's problems, and each optimizer's conduct on them."""

import json
import os
from dataclasses import replace

import benchmark
import numpy as np
import pytest
from quality import measure, ours, peers, report, suites
from quality.cases import Case
from quality.parameters import Parameter, box, choice
from quality.peers import random_search
from quality.problems import Meter, Problem, UnsupportedProblemError
from quality.store import Store, final_regret, mean_regret
from quality.suites import tables

TYPED = (
    Parameter("share", "real", -1.0, 1.0),
    Parameter("rate", "log", 1e-4, 1.0),
    Parameter("depth", "integer", 2, 5),
    choice("kind", ["a", "b"]),
)
LIBRARIES = {"ax": "ax", "baybe": "baybe", "botorch": "botorch", "optuna-gp": "torch"}


@pytest.fixture
def folder(tmp_path):
    """Two tables over one file of 40 rows, in which the yield is 10 × the ligand's rank + time."""
    lines = [f"{t},{n},{10 * i + t},{i + t}" for i, n in enumerate("PQRS") for t in range(10)]
    (tmp_path / "toy.csv").write_text("\n".join(["time,ligand,yield,cost", *lines]))
    entry = {"file": "toy.csv", "inputs": ["ligand", "time"]}
    index = {
        "one": entry | {"outcomes": {"yield": "maximize"}},
        "two": entry | {"outcomes": {"yield": "maximize", "cost": "minimize"}},
    }
    (tmp_path / "index.json").write_text(json.dumps(index))
    return tmp_path


def table_problem(folder, name="one", suite=tables.SINGLY):
    return suites.problem(Case(suite, 0, table=tables.indexed(folder, [name])[0]))


def bbob_function(case, dim):
    ioh = pytest.importorskip("ioh")
    return ioh.get_problem(case.function, case.seed, dim, ioh.ProblemClass.BBOB)


def conduct(search, problem):
    """Run a search, which raises if it breaks the protocol."""
    rng = np.random.default_rng(0)
    meter, initial = Meter(problem, rng), problem.design(problem.n_initial, rng)
    search(meter, problem, initial.copy(), 0)
    meter.check(initial)


def load(label):
    if label in LIBRARIES:
        pytest.importorskip(LIBRARIES[label])
    return ours.search_with("random") if label == "ours" else peers.load_search(label)


def test_a_design_spreads_each_type_on_its_own_scale():
    problem = Problem(sum, TYPED, 0.0, 8, 8)
    design = problem.design(8, np.random.default_rng(0))
    decades = np.floor(np.log10(design[:, 1]))
    assert sorted(decades) == [-4, -4, -3, -3, -2, -2, -1, -1]
    assert sorted(design[:, 2]) == [2, 2, 3, 3, 4, 4, 5, 5]
    assert sorted(design[:, 3]) == [0] * 4 + [1] * 4
    values = problem.values(design[0])
    assert [type(value) for value in values.values()] == [float, float, int, str]
    assert np.array_equal(problem.codes(values), design[0])


def test_a_point_between_integers_is_refused():
    def search(objective, problem, initial, seed):
        for x in (*initial, [0.0, 0.1, 2.5, 0.0]):
            objective(x)

    with pytest.raises(RuntimeError, match="between two discrete values"):
        conduct(search, Problem(sum, TYPED, 0.0, 3, 2))


def test_a_repeated_row_is_refused(folder):
    def search(objective, problem, initial, seed):
        for x in [*initial] * 6:
            objective(x)

    with pytest.raises(RuntimeError, match="a row twice"):
        conduct(search, table_problem(folder))


def test_noise_is_a_quarter_of_the_spread_shared_by_optimizers_and_left_out_of_the_score():
    case = Case("noisy", 1, function=2)
    function, problem = bbob_function(case, 2), suites.problem(case)
    values = function(np.random.default_rng(0).uniform(-5, 5, (4000, 2)).tolist())
    low, high = np.quantile(values, [0.25, 0.75])
    assert problem.noise == pytest.approx((high - low) / 1.349 / 4, rel=0.15)
    errors = []

    def search(objective, problem, initial, seed):
        points = [*initial] + [np.array(function.optimum.x) + len(errors)] * 24
        errors.append([objective(x) - problem.objective(x) for x in np.clip(points, -5, 5)])

    records = [measure.optimize(search, case) for _ in range(2)]
    assert errors[0] == pytest.approx(errors[1])
    assert np.std(errors[0]) == pytest.approx(problem.noise, rel=0.4)
    assert final_regret(records[0]) == 0 < final_regret(records[1])


@pytest.mark.parametrize("function", range(1, 25))
def test_the_optimum_lies_on_a_face(function):
    pytest.importorskip("ioh")
    case = Case("face", 1, function)
    problem = suites.problem(case)
    optimum = np.array(bbob_function(case, problem.dim).optimum.x)
    assert problem.objective(optimum) == pytest.approx(problem.minimum)
    assert np.max(np.abs(problem.to_unit(optimum) - 0.5)) == 0.5


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_mixed_sphere_reaches_its_minimum_on_the_levels(seed):
    pytest.importorskip("ioh")
    problem = suites.problem(Case("mixed", seed, function=1))
    assert {parameter.kind for parameter in problem.parameters} == {"real", "integer", "choice"}
    x = problem.bounds[:, 0]
    for j, parameter in enumerate(problem.parameters):
        codes = np.unique(parameter.from_unit(np.linspace(0, 1, 501)))
        line = [np.where(np.arange(problem.dim) == j, code, x) for code in codes]
        x = min(line, key=problem.objective)
    assert problem.objective(x) == pytest.approx(problem.minimum, abs=1e-3)


@pytest.mark.parametrize("function", range(1, suites.FORMS["tuning"] + 1))
def test_a_tuning_loss_is_repeatable_and_depends_on_the_seed(function):
    pytest.importorskip("sklearn")
    first, second = (suites.problem(Case("tuning", seed, function)) for seed in (1, 101))
    assert {"log", "integer", "choice"} <= {parameter.kind for parameter in first.parameters}
    x = first.from_unit(np.full(first.dim, 0.5))
    assert 0 < first.objective(x) == first.objective(x) != second.objective(x)


def test_offcentre_optima_are_far_from_the_centre():
    for function in suites.bbob.OFFCENTRE_FUNCTIONS:
        case = Case("offcentre", 1, function, 20)
        optimum = np.array(bbob_function(case, 20).optimum.x)
        assert np.abs(optimum).mean() > 1
        assert suites.problem(case).objective(optimum) == pytest.approx(
            suites.problem(case).minimum
        )


def test_the_index_gives_single_outcomes_unless_one_of_several_is_named(folder):
    assert [source.name for source in tables.indexed(folder)] == ["one"]
    gain, cost = table_problem(folder), table_problem(folder, "two:cost")
    x = gain.codes({"ligand": "R", "time": 3})
    assert (gain.objective(x), gain.minimum, cost.objective(x), cost.minimum) == (-23, -39, 5, 0)
    with pytest.raises(ValueError, match="choose from one, two:yield, two:cost"):
        tables.indexed(folder, ["two"])


def test_a_table_is_scored_after_each_step():
    record = {"budget": 7, "n_initial": 2, "trace": [[1, 9.0], [4, 6.0], [6, 1.0]]}
    assert mean_regret(record | {"batch": 1}) == (9 + 6 + 6 + 1 + 1) / 5
    assert mean_regret(record | {"batch": 3}) == (6 + 1) / 2


@pytest.mark.filterwarnings("ignore")  # the peers warn about their own numerics
@pytest.mark.parametrize("label", ["ours", "random", "optuna-tpe", "optuna-gp", "ax"])
def test_an_optimizer_keeps_the_protocol_on_typed_ranges(label):
    conduct(load(label), Problem(sum, TYPED, 0.0, budget=7, n_initial=6))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suite", tables.PROTOCOLS)
@pytest.mark.parametrize("label", ["ours", "random", "optuna-tpe", "botorch", "baybe"])
def test_an_optimizer_keeps_the_protocol_on_a_table_with_text(label, suite, folder):
    conduct(load(label), replace(table_problem(folder, suite=suite), budget=12))


@pytest.mark.filterwarnings("ignore")
def test_dycors_declines_choices():
    pytest.importorskip("pySOT")
    with pytest.raises(UnsupportedProblemError, match="choices"):
        conduct(load("dycors"), Problem(sum, TYPED, 0.0, budget=7, n_initial=6))


@pytest.mark.filterwarnings("ignore")
def test_dycors_restarts_with_a_design_of_its_own_size():
    pytest.importorskip("pySOT")
    conduct(load("dycors"), Problem(lambda x: 1.0, box([(0, 1)] * 2), 0.0, budget=40, n_initial=8))


@pytest.mark.parametrize("case", [Case("branin30", 3), Case("bbob", 2, function=7, dim=5)])
def test_stored_runs_are_of_the_same_problems_and_designs(case):
    if case.function:
        pytest.importorskip("ioh")
    stored = Store(benchmark.RESULTS).read(["random"])[case.suite]["random"][case.name]
    trace = measure.optimize(random_search.search, case)["trace"]
    assert np.array(trace) == pytest.approx(np.array(stored["trace"]), rel=1e-5)


def runs(regrets, **fields):
    """Records of two evaluations, by name, whose second has the given regret."""
    common = {"budget": 2, "n_initial": 1, "batch": 1, "seconds": 1.0, **fields}
    return {
        name: common | {"run": name, "trace": [[1, 9.0], [2, regret]]}
        for name, regret in regrets.items()
    }


def test_report_pools_the_forms():
    def form(name, mine):
        key = f"{name}/f1/1"
        return {"a": runs({key: mine}, function=1), "b": runs({key: 1.0}, function=1)}

    text = report.markdown({"noisy": form("noisy", 0.0), "face": form("face", 1.0)}, "a")
    assert "| noisy | 1.00, n=1 |\n| face | 0.50, n=1 |\n| pooled | 0.75 [0.50, 1.00], n=2" in text


def test_report_pools_the_named_tables():
    def both(p, q):
        return runs({"tables/p/0": p}, table="p") | runs({"tables/q/0": q}, table="q")

    stored = {"tables": {"a": both(0.0, 2.0), "b": both(1.0, 1.0)}}
    assert "| pooled | 0.50 [0.00, 1.00], n=2 |" in report.markdown(stored, "a")
    assert "| pooled | 0.00, n=1 |" in report.markdown(report.selected(stored, None, ["q"]), "a")


def test_command_runs_a_folder_of_tables_in_batches(folder, capsys, monkeypatch):
    monkeypatch.setattr("os.environ", dict(os.environ))
    results = ["--results", str(folder / "runs.jsonl")]
    options = ["--tables", "one", "two:cost", "--batches", "--seeds", "0", "--optimizers", "random"]
    assert benchmark.main(["tables", str(folder), *options, *results]) == 0
    stored = Store(folder / "runs.jsonl").read()[tables.IN_BATCHES]["random"]
    assert (
        0
        <= stored["tables-batches/two:cost/0"]["best"]
        < 30
        < stored["tables-batches/one/0"]["best"]
    )
    assert benchmark.main(["report", "--plots", str(folder), *results]) == 0
    assert "| two:cost |" in capsys.readouterr().out
    assert (folder / "tables-batches.png").exists()


@pytest.mark.parametrize("given", [False, True])
def test_the_release_needs_its_checkout(given, tmp_path, capsys):
    release = ["--release", str(tmp_path)] if given else []
    with pytest.raises(SystemExit):
        benchmark.main(["branin30", "--optimizers", ours.RELEASE, *release])
    assert ("not a checkout" if given else "needs --release") in capsys.readouterr().err
