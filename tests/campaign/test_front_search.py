"""Whole searches for several outcomes. Those of the default share one compiled program."""

from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import optuna
import pytest
from smoother import FixedProcess

import barbf_jax as barbf
from barbf_jax.acquisition.improvement import LogExpectedImprovement
from barbf_jax.campaign.scores import oriented, unmeasurable
from barbf_jax.core.belief import Belief, Draws
from barbf_jax.core.penalties import level_penalties
from barbf_jax.integrations.optuna import BaRBFSampler
from barbf_jax.methods.method import Composed
from barbf_jax.space.fronts import hypervolume
from barbf_jax.space.goals import Goals

SQUARE = [(0, 1), (0, 1)]
GRID = barbf.Grid(SQUARE, points=11)
OUTCOMES = {"a": barbf.Minimize(), "b": barbf.Minimize(), "c": barbf.Limit(at_most=0)}


def bowls(x, radius=0.35):
    """Two bowls, within a disc that cuts off one end of their front."""
    a, b, c = (np.sum((np.asarray(x) - at) ** 2, -1) for at in ([0.2, 0.3], [0.8, 0.7], [0.6, 0.5]))
    return {"a": a, "b": b, "c": np.sqrt(c) - radius}


def share(xs):
    """Of the best hypervolume. Random search gets about 0.89 from 24 points."""

    def volume(xs):
        y = bowls(xs)
        return hypervolume(-np.column_stack([y["a"], y["b"]])[y["c"] <= 0], np.full(2, -0.6))

    return volume(xs) / volume(np.linspace([0.2, 0.3], [0.8, 0.7], 1000))


def near_front(xs):
    """How many points lie in a band along the front, which is a sixth of the square."""
    line = np.linspace([0.2, 0.3], [0.8, 0.7], 50)
    return np.sum(np.linalg.norm(xs[:, None] - line, axis=2).min(axis=1) < 0.1)


def searched(measure, batch=1):
    optimizer, count = barbf.Optimizer(SQUARE, outcomes=OUTCOMES), 0
    while count < 20:
        for x in optimizer.ask(batch):
            optimizer.tell(x, measure(x, count))
            count += 1
    return optimizer.result()


@pytest.mark.parametrize(
    ("measure", "batch"),
    [
        (lambda x, n: bowls(x), 5),
        (lambda x, n: bowls(x) | ({"c": None} if n % 3 else {}), 1),
        (lambda x, n: bowls(x) | ({"b": None} if n < 8 else {}), 1),
    ],
    ids=["batches", "a limit on every third trial", "an objective from the ninth on"],
)
def test_the_default_finds_the_front(measure, batch):
    assert share(searched(measure, batch).xs) > 0.935


def test_the_default_keeps_to_the_front_under_noise():
    rng = np.random.default_rng(0)
    result = searched(lambda x, n: {name: rng.normal(y, 0.02) for name, y in bowls(x).items()})
    assert near_front(result.xs[6:]) >= 8


def test_a_feasible_region_of_half_a_percent_is_found():
    feasible = searched(lambda x, n: bowls(x, 0.04)).feasible
    assert not feasible[:6].any()
    assert feasible.sum() >= 4


def test_optuna_searches_both_directions_under_its_constraints():
    def objective(trial):
        y = bowls([trial.suggest_float(name, 0, 1) for name in "xy"])
        return y["a"], -y["b"]

    sampler = BaRBFSampler(seed=0, constraints_func=lambda t: [bowls([*t.params.values()])["c"]])
    study = optuna.create_study(directions=["minimize", "maximize"], sampler=sampler)
    study.optimize(objective, 20)
    assert share([[*trial.params.values()] for trial in study.best_trials]) > 0.95


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class FixedBelief(Belief):
    posterior: tuple
    count = 1

    @property
    def data(self):
        return self.posterior[0]

    @property
    def units(self):
        return self.posterior[1]

    def draws(self, points):
        law = FixedProcess(1e-6).predict(self.posterior, points)
        return Draws(self.in_model_units(law.mean), law.std[None] / self.units.scale, jnp.zeros(1))


class FixedSurrogate(FixedProcess):
    def update(self, key, state, data):
        return FixedBelief(self.fit(key, data)), state


@dataclass(frozen=True)
class Quick(Composed):
    """Expected improvement on a fixed Gaussian process, which compiles in a moment."""

    name: ClassVar[str] = "quick"
    surrogate: ClassVar = FixedSurrogate(1e-6)
    acquisition: ClassVar = LogExpectedImprovement()


def test_a_typed_space_with_failures_and_a_constraint():
    def place(x):
        return [np.log10(x["u"]), x["v"] / 20 + 0.1 * (x["w"] == "q")]

    space = {
        "u": barbf.Real(1, 10, log=True),
        "v": barbf.Integer(0, 20),
        "w": barbf.Choice(["p", "q"]),
    }
    result = barbf.optimize(
        lambda x: bowls(place(x)) if place(x)[1] > 0.25 else None,
        space,
        OUTCOMES,
        28,
        method=Quick(),
        n_initial=8,
        constraint=lambda x: x["u"] < 8,
    )
    assert max(x["u"] for x in result.xs) < 8
    assert 0 < sum(error is not None for error in result.errors) <= 6
    assert share([place(result.xs[i]) for i in result.front]) > 0.935


def test_in_a_table_a_target_is_met_and_nothing_is_hoped_for_beyond_the_possible():
    def process(x):
        return {"yield": min(130 * x[0], 100), "pH": 3 + 4 * x[0] + 3 * x[1] ** 2}

    outcomes = {"yield": barbf.Maximize(possible=(0, 100)), "pH": barbf.Target(8)}
    table = barbf.Table(np.random.default_rng(0).random((2000, 2)))
    result = barbf.optimize(process, table, outcomes, 16, method=Quick(), n_initial=6)
    assert result.fun == {"yield": 100, "pH": pytest.approx(8, abs=0.02)}


def test_eight_objectives_among_twenty_outcomes():
    angles = np.arange(8) * np.pi / 4
    centres = 0.6 + 0.15 * np.column_stack([np.cos(angles), np.sin(angles)])

    def distances(x):
        limits = {f"limit {i}": x[i % 2] - 0.9 - i / 100 for i in range(12)}
        return {f"to {i}": np.sum((x - at) ** 2) for i, at in enumerate(centres)} | limits

    outcomes = {
        name: barbf.Limit(at_most=0) if "limit" in name else barbf.Minimize()
        for name in distances(np.zeros(2))
    }
    result = barbf.optimize(distances, GRID, outcomes, 14, method=Quick(), n_initial=8)
    # The front is the octagon of the centres. This disc around it is an eighth of the square.
    assert np.sum(np.linalg.norm(result.xs[8:] - 0.6, axis=1) < 0.2) >= 5


class Paper(barbf.MBaRBF):
    padding_step = 32  # so that it compiles once


def test_the_papers_method_counts_improvements_over_its_draws():
    result = barbf.optimize(bowls, GRID, OUTCOMES, 22, method=Paper(sweeps=200), n_initial=12)
    assert near_front(result.xs[12:]) >= 5


@pytest.mark.parametrize("method", ["g-msrbf", barbf.BaRBF(band_weight=1)])
def test_a_method_that_cannot_is_refused_before_any_evaluation(method):
    with pytest.raises(ValueError, match="takes only one objective"):
        barbf.optimize(pytest.fail, SQUARE, OUTCOMES, 9, method=method)


def test_a_region_is_avoided_only_if_it_is_why_an_outcome_is_missing():
    x = np.random.default_rng(0).random((24, 2))
    x[0] = 0

    def avoided(missing):
        return unmeasurable(x, np.column_stack([x[:, 0], np.where(missing, np.nan, 1)]))

    np.testing.assert_array_equal(avoided(x[:, 0] > 0.6), x[:, 0] > 0.6)
    assert not avoided(np.arange(24) % 3 > 0).any()


def test_a_penalty_still_breaks_its_limit_once_it_is_levelled():
    table = np.column_stack([np.zeros(4), [-1, -0.95, -0.9, 1e10]])
    outcomes = oriented(Goals.of({"y": barbf.Maximize(), "c": barbf.Limit(at_most=0)}), table)
    met = level_penalties(outcomes.values[1]) >= outcomes.least[1]
    assert met.tolist() == [True, True, True, False]
