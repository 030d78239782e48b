"""The sampler knows what the study knows, and nothing else."""

import pickle
from itertools import product

import numpy as np
import optuna
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from optuna.distributions import CategoricalDistribution
from smoother import Smoother

from barbf_jax.integrations.optuna import BaRBFSampler
from barbf_jax.integrations.optuna.records import Records

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")


def guided():
    return BaRBFSampler(method=Smoother(), seed=0, n_startup_trials=8)


def unguided(seed=0):
    return BaRBFSampler(method="random", seed=seed, n_startup_trials=0)


def distinct(trials):
    return len({tuple(sorted(trial.params.items())) for trial in trials})


def run(study, objective, trials, sampler):
    """Every trial gets a new sampler."""
    for _ in range(trials):
        study.sampler = sampler()
        study.optimize(objective, 1, catch=ArithmeticError)
    return study


def bowl(low, high, centre):
    return lambda t: sum((t.suggest_float(name, low, high) - centre) ** 2 for name in "xy")


def test_new_samplers_learn_from_trials_that_failed_halfway():
    def objective(trial):
        if (x := trial.suggest_float("x", 0, 1)) > 0.6:
            raise ArithmeticError
        return (x - 0.3) ** 2 + (trial.suggest_float("y", 0, 1) - 0.5) ** 2

    trials = run(optuna.create_study(), objective, 30, guided).trials
    assert distinct(trials) == 30
    assert sum(trial.params["x"] > 0.6 for trial in trials[10:]) <= 3


def test_new_pickled_and_shared_samplers_give_the_same_study():
    shared, objective = guided(), bowl(0, 1, 0.3)
    studies = [optuna.create_study(study_name="same", sampler=shared) for _ in range(2)]
    for _ in range(12):
        for study in studies:
            study.optimize(objective, 1)
    studies.append(run(optuna.create_study(), objective, 12, guided))
    studies.append(
        run(optuna.create_study(), objective, 12, lambda: pickle.loads(pickle.dumps(shared)))
    )
    assert all(
        [t.params for t in s.trials] == [t.params for t in studies[0].trials] for s in studies
    )


@pytest.mark.parametrize(
    ("before", "after", "centre"),
    [((0, 1), (0, 3), 2), ((0, 3), (1.5, 2.5), 2), ((0, 2), (1, 3), 2)],
)
def test_old_trials_inform_a_new_range(before, after, centre):
    study = optuna.create_study(sampler=guided())
    study.optimize(bowl(*before, centre), 15)
    study.optimize(bowl(*after, centre), 15)
    later = study.trials[15:]
    assert all(after[0] <= x <= after[1] for trial in later for x in trial.params.values())
    assert min(trial.value for trial in later) < 0.01


def test_hyperband_hides_no_trial():
    study = optuna.create_study(sampler=guided(), pruner=optuna.pruners.HyperbandPruner(1, 9, 3))

    def objective(trial):
        value = bowl(0, 1, 0.3)(trial)
        for step in range(9):
            trial.report(value, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    study.optimize(objective, 30)
    assert distinct(study.trials) == 30


@pytest.mark.parametrize(
    "suggest",
    [
        lambda trial: trial.suggest_int("seed", 0, 2**63 - 1),
        lambda trial: trial.suggest_categorical("seed", list(range(1001))),
    ],
)
def test_a_parameter_past_the_limits_is_random_with_a_warning(suggest):
    def objective(trial):
        suggest(trial)
        return trial.suggest_int("n", 1, 4)

    with pytest.warns(UserWarning, match="draws 'seed' at random"):
        trials = run(optuna.create_study(), objective, 4, unguided).trials
    assert len({trial.params["seed"] for trial in trials}) == 4
    assert {trial.value for trial in trials} == {1, 2, 3, 4}


def tree(trial):
    """Ten different trials: 1 + 3 + 6."""
    kind = trial.suggest_categorical("kind", ["leaf", "small", "large"])
    if kind == "leaf":
        return 0
    if kind == "small":
        return trial.suggest_int("n", 1, 3)
    return trial.suggest_float("x", 0.1, 0.3, step=0.1) + trial.suggest_categorical("b", [0, 1])


@settings(max_examples=10)
@given(st.integers(0, 1000), st.lists(st.sampled_from("cfpr"), min_size=10, max_size=10))
def test_no_branch_repeats_while_another_is_left(seed, endings):
    study = optuna.create_study()
    states = dict(f=optuna.trial.TrialState.FAIL, p=optuna.trial.TrialState.PRUNED)
    for ending in endings:
        study.sampler = unguided(seed)
        value = tree(trial := study.ask())
        if ending != "r":
            study.tell(trial, value if ending == "c" else None, states.get(ending))
    assert distinct(study.trials) == 10


def grid(trial):
    return trial.suggest_int("a", 0, 2) + trial.suggest_float("b", 0.1, 0.3, step=0.1)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sets(st.integers(0, 2)), st.integers(0, 2))
def test_enqueued_and_foreign_trials_are_not_repeated(seed, enqueued, foreign):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
    study.optimize(grid, foreign)
    repeated = foreign - distinct(study.trials)
    for a in enqueued:
        study.enqueue_trial({"a": a})
    run(study, grid, 9 - foreign + repeated, lambda: unguided(seed))
    assert len({(t.params["a"], round(t.params["b"], 9)) for t in study.trials}) == 9


def test_a_fixed_parameter_is_known_before_it_is_suggested():
    study = run(optuna.create_study(), grid, 3, unguided)
    left = 3 - sum(trial.params["b"] == 0.2 for trial in study.trials)
    run(study, grid, left, lambda: optuna.samplers.PartialFixedSampler({"b": 0.2}, unguided()))
    assert sorted(t.params["a"] for t in study.trials if t.params["b"] == 0.2) == [0, 1, 2]


def test_a_repeat_is_logged(caplog):
    study = run(optuna.create_study(), grid, 9, unguided)
    assert "repeats" not in caplog.text
    run(study, grid, 1, unguided)
    assert "Trial 9 repeats a point at random" in caplog.text


def test_a_finer_step_and_a_wider_range_offer_only_what_is_new():
    study = run(optuna.create_study(), lambda t: t.suggest_int("n", 0, 4, step=2), 3, unguided)
    run(study, lambda t: t.suggest_int("n", 0, 6), 4, unguided)
    assert sorted(trial.value for trial in study.trials) == list(range(7))


def test_imported_trials_may_have_other_choices():
    study = optuna.create_study()
    for old in "ab":
        choices = {"c": CategoricalDistribution(["a", "b"])}
        study.add_trial(optuna.create_trial(params={"c": old}, distributions=choices, value=1))
    run(study, lambda t: ord(t.suggest_categorical("c", list("dcbb"))), 2, unguided)
    assert sorted(trial.params["c"] for trial in study.trials) == list("abcd")


def test_a_parameter_added_later_opens_the_old_values_again():
    study = run(optuna.create_study(), lambda t: t.suggest_int("a", 0, 4), 4, unguided)
    run(study, lambda t: t.suggest_int("a", 0, 4) + t.suggest_float("x", 0, 1), 12, unguided)
    assert len({trial.params["a"] for trial in study.trials[4:]}) > 2


def test_a_range_that_depends_on_another_parameter_is_covered():
    def objective(trial):
        return trial.suggest_int("k", 0, trial.suggest_int("n", 0, 3))

    trials = run(optuna.create_study(), objective, 10, unguided).trials
    pairs = {(trial.params["n"], trial.params["k"]) for trial in trials}
    assert pairs == {(n, k) for n, k in product(range(4), repeat=2) if k <= n}


def test_a_broken_constraint_is_a_place_to_stay_out_of():
    def objective(trial):
        value = bowl(0, 1, 0.9)(trial)
        trial.set_constraint("x", trial.params["x"] - 0.5)
        return value

    trials = run(optuna.create_study(), objective, 24, guided).trials
    assert np.mean([trial.params["x"] > 0.5 for trial in trials[12:]]) < 0.4


def test_of_two_processes_that_take_one_point_at_once_one_chooses_again(tmp_path, monkeypatch):
    url = f"sqlite:///{tmp_path}/study.db"
    ours = optuna.create_study(storage=url, study_name="s", sampler=unguided())
    theirs = optuna.load_study(storage=url, study_name="s", sampler=unguided())
    ours.optimize(grid, 2)
    first, second = theirs.ask(), ours.ask()
    before = ours.get_trials()[:2]
    grid(first)
    # The second trial's first two looks at the study come before the first has announced.
    stale, others = [before, before], Records.others
    monkeypatch.setattr(Records, "others", lambda self: stale.pop() if stale else others(self))
    grid(second)
    assert distinct(ours.trials) == 4
    for study in (ours, theirs):
        study._storage._backend.engine.dispose()
