"""The benchmark's mixtures, and the protocol that keeps their shares summing to 1."""

import numpy as np
import pytest
from quality import measure, peers, report, suites
from quality.cases import Case
from quality.suites import bbob, mixtures


@pytest.fixture(autouse=True)
def bowls(monkeypatch):
    """BBOB's library is not among the tests' needs."""

    def instance(number, seed, dim):
        return bbob.Instance(lambda x: float(np.sum((x - 2) ** 2)) + 7, np.full(dim, 2.0), 7.0)

    monkeypatch.setattr(bbob, "instance", instance)


def test_one_seed_has_every_size_with_every_place_of_the_optimum():
    shapes = set()
    for case in (Case("mixtures", 1, number) for number in range(1, 25)):
        problem, best = suites.problem(case), mixtures.best_recipe(case)
        assert (best.sum(), problem.objective(best)) == pytest.approx((1, problem.minimum))
        shapes.add((problem.dim, np.count_nonzero(best)))
    assert shapes == {(n, used) for n in range(4, 11) for used in (1, n // 2, n)}


def test_runs_keep_to_the_mixture_and_are_reported_by_place():
    case = Case("mixtures", 1, 1)
    labels = ("optuna-tpe", "random")
    runs = {n: {case.name: measure.optimize(peers.load_search(n), case)} for n in labels}
    text = report.markdown({"mixtures": runs}, "optuna-tpe")
    assert "| inside | - |" in text
    assert "| at a corner | - |" not in text

    def strays(objective, problem, initial, seed):
        for x in (*initial, *np.full((problem.budget - len(initial), problem.dim), 0.5)):
            objective(x)

    with pytest.raises(RuntimeError, match="do not sum to 1"):
        measure.optimize(strays, case)
