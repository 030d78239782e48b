import math
import pickle

import optuna
import pytest
from optuna.testing import pytest_samplers as suite
from smoother import Smoother

from barbf_jax.integrations.optuna import BaRBFSampler


class TestConformance(
    suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase, suite.MultiObjectiveSamplerTestCase
):
    @pytest.fixture
    def sampler(self):
        return lambda: BaRBFSampler(method="random", seed=0, n_startup_trials=0)


def objective(trial):
    rate = trial.suggest_float("rate", 1e-4, 0.2, log=True)
    layers = trial.suggest_int("layers", 1, 8)
    kind = trial.suggest_categorical("kind", ["a", None, 2.5])
    return math.log10(rate / 0.01) ** 2 + (layers - 3) ** 2 / 4 + (kind is not None)


def study_with(direction="minimize", **settings):
    sampler = BaRBFSampler(method=Smoother(), seed=0, **settings)
    return optuna.create_study(direction=direction, sampler=sampler)


def test_a_mixed_study_is_optimized_in_either_direction():
    low, high = study_with(), study_with("maximize")
    low.optimize(objective, 32)
    high.optimize(lambda trial: -objective(trial), 20)
    high.sampler = pickle.loads(pickle.dumps(high.sampler))
    high.optimize(lambda trial: -objective(trial), 12)
    assert [t.params for t in low.trials] == [t.params for t in high.trials]
    assert low.best_value < 0.1


def test_running_trials_get_different_points_before_they_have_all_their_parameters():
    study = study_with()
    study.optimize(objective, 17)
    trials = [study.ask() for _ in range(4)]
    for trial in trials:
        trial.suggest_int("layers", 1, 8)
    for trial in trials:
        objective(trial)
    assert len({tuple(trial.params.values()) for trial in trials}) == 4


@pytest.mark.parametrize("error", [ValueError, optuna.TrialPruned])
def test_the_search_leaves_where_trials_fail_or_are_pruned(error):
    def f(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        if x < 1 / 3:
            raise error
        return (x - 0.7) ** 2 + (y - 0.5) ** 2

    study = study_with()
    study.optimize(f, 32, catch=ValueError)
    assert sum(trial.params["x"] < 1 / 3 for trial in study.trials[17:]) <= 2


def test_a_finite_space_repeats_only_once_it_is_used_up():
    study = study_with(n_startup_trials=0)
    study.optimize(lambda trial: trial.suggest_int("n", 0, 10, step=2), 8)
    assert sorted(trial.value for trial in study.trials[:6]) == [0, 2, 4, 6, 8, 10]
