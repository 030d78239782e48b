"""Several directions and constraints, as the sampler reads them from a study."""

import math

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState

import barbf_jax as barbf
from barbf_jax.integrations.optuna import BaRBFSampler
from barbf_jax.integrations.optuna.history import history, rows_of
from barbf_jax.integrations.optuna.outcomes import StudyOutcomes
from barbf_jax.integrations.optuna.search_space import SearchSpace
from barbf_jax.storage.trials import outcome_table

NAN, INF = math.nan, math.inf


def trial(values, x=0.5, **constraints):
    return optuna.create_trial(
        state=TrialState.PRUNED if values is None else TrialState.COMPLETE,
        values=values,
        params={"x": x},
        distributions={"x": FloatDistribution(0, 2)},
        constraints=constraints,
    )


def seen(trials, directions=("minimize", "maximize"), method=None):
    """The table that a search of x from 0 to 1 gets."""
    study = optuna.create_study(directions=directions)
    study.add_trials(trials)
    search = SearchSpace(study.trials, {"x": FloatDistribution(0, 1)})
    outcomes = StudyOutcomes.of(study.directions, study.trials, method or barbf.BaRBFPlus())
    known = history(rows_of(study.trials, search), search, outcomes)
    return outcome_table(known.trials, len(known.goals.names))


def test_pruned_trials_are_worst_in_each_direction_and_infinite_ones_fail():
    trials = [trial([1, 2], c=3), trial([4, 5], c=-INF), trial(None)]
    trials += [trial([INF, 0], c=0), trial([9, 0], c=INF)]
    expected = [[1, 2, 3], [4, 5, 0], [4, 2, NAN], [NAN] * 3, [NAN] * 3]
    np.testing.assert_array_equal(seen(trials), expected)


def test_a_constraint_that_is_set_only_when_broken_marks_failures():
    trials = [trial([1, 1], memory=1), trial([2, 2]), trial([3, 3], memory=1)]
    np.testing.assert_array_equal(seen(trials), [[NAN, NAN], [2, 2], [NAN, NAN]])


def test_a_constraint_that_is_added_later_is_unknown_before():
    trials = [trial([0, 0]), *(trial([0, 0], c=c) for c in (1, -1, 2))]
    np.testing.assert_array_equal(seen(trials)[:, 2], [NAN, 1, -1, 2])


def test_constraints_without_a_model_mark_failures():
    met = {f"c{i:02}": -1 for i in range(25)}
    table = seen([trial([1], **met), trial([2], **met | {"c24": 1})], ["minimize"])
    np.testing.assert_array_equal(table, [[1] + [-1] * 19, [NAN] * 20])
    table = seen([trial([1], c=0), trial([2], c=1)], ["minimize"], barbf.GMSRBF())
    np.testing.assert_array_equal(table, [[1], [NAN]])


def test_a_front_outside_the_range_is_left_out():
    inside = [trial([i, i]) for i in range(3)]
    assert seen([*inside, trial([0, 1], 1.5), trial([3, 1], 1.5)])[3:].tolist() == [[3, 1]]


def test_optuna_heeds_the_stored_constraints():
    sampler = BaRBFSampler(method="random", seed=0, constraints_func=lambda t: [2 - t.params["n"]])
    study = optuna.create_study(directions=["minimize", "minimize"], sampler=sampler)
    study.optimize(lambda t: (t.suggest_int("n", 0, 4), abs(t.params["n"] - 3)), 5)
    assert sorted(t.params["n"] for t in study.best_trials) == [2, 3]


@pytest.mark.parametrize("answer", [[NAN], None, ["high"]])
def test_a_bad_constraint_is_named_and_the_trial_is_kept(answer):
    study = optuna.create_study(sampler=BaRBFSampler(constraints_func=lambda t: answer))
    with pytest.raises(ValueError, match="constraints_func must return numbers"):
        study.optimize(lambda t: 7, 1)
    assert study.trials[0].value == 7


@pytest.mark.parametrize(
    ("count", "method", "message"), [(9, "random", "9 objectives"), (2, "g-msrbf", "only one")]
)
def test_a_study_that_cannot_be_searched_is_refused_before_any_evaluation(count, method, message):
    study = optuna.create_study(
        directions=["minimize"] * count, sampler=BaRBFSampler(method=method)
    )
    with pytest.raises(ValueError, match=message):
        study.optimize(pytest.fail, 1)
