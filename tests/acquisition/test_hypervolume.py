"""The acquisition for several outcomes, against Monte Carlo in NumPy, moocore and closed forms."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from scipy.stats import norm, spearmanr

from barbf_jax.acquisition.hypervolume import LogHypervolumeImprovement
from barbf_jax.campaign.padding import padded
from barbf_jax.core.belief import Belief, Draws
from barbf_jax.core.columns import Columns
from barbf_jax.core.fronts import decompose, nondominated
from barbf_jax.core.outcomes import Outcomes, Roles
from barbf_jax.core.points import Pool
from barbf_jax.core.runtime import numerics
from barbf_jax.surrogates.independent import JointBelief, believed_front

INF = np.inf


def sphere(count, objectives, seed=0):
    points = np.abs(np.random.default_rng(seed).normal(size=(count, objectives)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def improvements(points, front, reference):
    def volume(rows):
        return moocore.hypervolume(rows, ref=reference, maximise=True)

    return np.array([volume(np.vstack([front, point])) for point in points]) - volume(front)


def box_improvements(points, gains):
    rows, reference = np.arange(len(gains)) > 0, np.zeros(gains.shape[1])
    with numerics():
        cut = jax.jit(lambda g: decompose(g, nondominated(g, rows), reference))
        knots, lower, upper = jax.device_get(cut(gains))
    knots, axes = np.pad(knots, ((0, 0), (0, 1)), constant_values=INF), np.arange(len(knots))
    sides = np.minimum(points[:, None], knots[axes, upper]) - knots[axes, lower].clip(max=9)
    return sides.clip(0).prod(axis=2).sum(axis=1), improvements(points, gains[1:], reference)


@pytest.mark.parametrize(("objectives", "count"), [(2, 32), (3, 32), (4, 32)])
def test_the_boxes_give_exact_improvements_with_ties_and_dominated_rows(objectives, count):
    gains = sphere(count, objectives)
    gains[:8], gains[8], gains[9] = gains[:8].round(1), gains[10], gains[11] / 2
    gains[0] = 5  # which is not among the rows
    np.testing.assert_allclose(
        *box_improvements(1.2 * sphere(40, objectives, 1), gains), atol=1e-12
    )


def test_with_eight_objectives_the_boxes_give_most_of_the_improvement():
    ours, exact = box_improvements(1.1 * sphere(60, 8, 1), sphere(30, 8))
    assert np.all(ours <= exact + 1e-12)
    assert np.median(ours / exact) > 0.5
    assert spearmanr(ours, exact).statistic > 0.9


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Given(Belief):
    """Two draws and one of padding, of w = sinh(bend y) / bend, whatever the points."""

    mean: jax.Array
    std: jax.Array
    bend: jax.Array
    data = None
    count = width = 2

    def draws(self, points):
        return Draws(self.mean, self.std, jnp.zeros(1))

    def in_model_units(self, measured):
        return jnp.sinh(self.bend[:, None] * measured) / self.bend[:, None]


@dataclass
class Case:
    values: np.ndarray
    roles: Roles
    least: object = -INF
    most: object = INF
    ceiling: object = INF
    target: object = 0.0
    bend: float = 1e-6

    def scores(self, mean, std):
        """The acquisition, and the reference point."""
        rows, count = self.values.shape
        ends = (np.zeros(count) + e for e in (self.least, self.most, self.ceiling, self.target))
        outcomes = Outcomes(self.values.T, np.ones((count, rows), bool), *ends)
        stack = Given(mean, std, np.full((count, 3), self.bend))

        def score(data, stack):
            front = believed_front(data, data.outcomes.values, self.roles)
            belief, pool = JointBelief(data, stack, front, self.roles), jnp.ones((mean.shape[2], 1))
            scores = LogHypervolumeImprovement().score(belief, Pool.of(pool), jnp.zeros(()))
            return scores, front.boxes.knots[:, 0]

        with numerics():
            data = padded(np.zeros((rows, 1)), np.zeros(rows), Columns.continuous(1), 1, outcomes)
            return jax.device_get(jax.jit(score)(data, stack))

    def simulated(self, mean, std, reference):
        rng, count = np.random.default_rng(2), self.values.shape[1]
        draw, each = rng.integers(2, size=(6000, count)), np.arange(count)
        w = rng.normal(mean[each, draw], std[each, draw])
        (gains, allowed), (front, feasible) = map(
            self.judged, (np.arcsinh(self.bend * w) / self.bend, self.values)
        )
        sample = improvements(gains, front[feasible], reference) * allowed
        return sample.mean(), sample.std() / np.sqrt(len(sample))

    def judged(self, y):
        maximized = np.arange(y.shape[1]) < self.roles.maximized
        gains = np.where(maximized, np.minimum(y, self.ceiling), -np.abs(y - self.target))
        return gains[:, : self.roles.objectives], np.all((self.least <= y) & (y <= self.most), 1)


CASES = {
    "a large front, under a warp": Case(sphere(30, 2), Roles(2, 0, 0, False), least=-INF, bend=0.7),
    "three, one with a ceiling": Case(
        sphere(9, 3), Roles(3, 0, 0, False), ceiling=np.array([1, INF, INF])
    ),
    "a target and limits": Case(
        sphere(12, 3),
        Roles(1, 1, 1, True),
        least=np.array([0.2, -INF, 0.1]),
        most=np.array([INF, INF, 0.9]),
        target=0.55,
    ),
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_score_is_the_log_of_the_expected_feasible_improvement(case):
    rng, shape = np.random.default_rng(1), (case.values.shape[1], 3, 3)
    mean, std = rng.uniform(0.4, 1.0, shape), rng.uniform(0.1, 0.3, shape)
    mean[:, 2] = 50
    scores, reference = case.scores(mean, std)
    for i, score in enumerate(scores):
        expected, error = case.simulated(mean[..., i], std[..., i], reference)
        assert np.exp(score) == pytest.approx(
            expected, abs=3.5 * error + 0.03 * expected * (case.bend > 0.1)
        )
        assert error < 0.1 * expected


@pytest.mark.parametrize("least", [0.5, 2.0])
def test_one_objective_has_closed_forms_far_into_the_tails(least):
    case = Case(np.array([[1.0, 1], [3, 0], [0, 1]]), Roles(1, 0, 1, True), np.array([-INF, least]))
    z = np.array([-100.0, -30, -3, 0, 4])
    mean = np.broadcast_to((np.array([[1], [least]]) + 0.1 * z)[:, None], (2, 3, 5))
    expected = norm.logcdf(z)
    if least < 1:  # or else no trial is feasible, and only the limit counts
        expected += (
            np.log(0.1) + norm.logpdf(z) + np.log1p(z * np.exp(norm.logcdf(z) - norm.logpdf(z)))
        )
    np.testing.assert_allclose(case.scores(mean, np.full(mean.shape, 0.1))[0], expected, 1e-6, 1e-6)


def test_pending_trials_join_the_front_and_half_measured_ones_do_not():
    denoised = np.array([[1.0, 2, 9], [2.0, 1, 9]])
    measured = np.array([[True, False, True], [True, False, False]])
    outcomes = Outcomes(denoised + 0.3, measured, *(np.full(2, e) for e in (-INF, INF, INF, 0.0)))
    with numerics():
        data = padded(
            np.zeros((3, 1)), np.array([0, np.nan, 0]), Columns.continuous(1), 1, outcomes
        )
        believe = jax.jit(lambda y: believed_front(data, y, Roles(2, 0, 0, False)).boxes.knots)
        knots = jax.device_get(believe(np.pad(denoised, ((0, 0), (0, 29)))))
    assert knots[:, -2:].tolist() == [[1, 2], [1, 2]]


def test_a_trial_that_is_not_eligible_is_off_the_front():
    values, ends = np.array([[1.0, 9]]), (np.full(1, e) for e in (-INF, INF, INF, 0.0))
    outcomes = Outcomes(values, values > 0, *ends, eligible=values < 9)
    with numerics():
        data = padded(np.zeros((2, 1)), np.zeros(2), Columns.continuous(1), 1, outcomes)
        believe = jax.jit(lambda y: believed_front(data, y, Roles(1, 0, 0, False)).boxes.knots)
        assert believe(data.outcomes.values).tolist() == [[1]]
