"""Scores in float32, with the finalists in float64, pick what float64 alone picks."""

from dataclasses import dataclass, replace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import wavy

import barbf_jax as barbf
from barbf_jax.acquisition import screening
from barbf_jax.core.points import Pool
from barbf_jax.core.runtime import compiled

pytestmark = pytest.mark.usefixtures("float64")
COUNT = screening.FEWEST + 5


@dataclass(frozen=True)
class Column:
    """A stand-in belief, whose scores are a column of the candidates."""

    number: int = 0

    @property
    def in_float32(self):
        return Column(1)


@compiled
def screened_columns(pool):
    return screening.screened(lambda belief, c: c.points[:, belief.number], Column(), pool)


@given(st.integers(0, 999), st.sampled_from([0, 1e-6, 0.1, 100]), st.sampled_from([1e-3, 0.5, 1]))
def test_the_best_allowed_candidate_wins_however_rough_the_first_scores(seed, error, share):
    rng = np.random.default_rng(seed)
    exact, allowed = rng.normal(size=COUNT), rng.random(COUNT) < share
    allowed[-1] = True
    pool = Pool(np.stack([exact, exact + error * rng.uniform(-1, 1, COUNT)], axis=1), allowed)
    scores = np.asarray(screened_columns(pool))
    assert scores.max() == exact[allowed].max()
    if error < 0.01:
        assert np.sum(scores > screening.PASSED_OVER) <= screening.FINALISTS


def test_the_default_picks_alike_in_float32_with_noisy_and_with_converged_trials():
    method = barbf.BaRBFPlus(chains=2)

    @compiled
    def scores(key, data, points):
        belief, _ = method.believe(key, state := method.init(key, data), data)
        pool, first = Pool.of(points), replace(belief, filled=belief.chains)
        means = first.draws(points[:4]).mean[:2]
        return method.scorer(state, belief)(pool), method.acquisition.score(belief, pool, 0), means

    rescored = []
    for seed, (width, noise) in enumerate([(1, 0.1), (1, 0), (1e-2, 1e-3), (1e-4, 0)]):
        data, rng = wavy(24, seed=seed), np.random.default_rng(seed)
        x = np.vstack([data.x[:10], 0.4 + width * (data.x[10:] - 0.4)])
        data = data._replace(x=x, y=rng.normal(0, noise, 24) - np.sum((x - 0.4) ** 2, axis=1))
        points = 0.4 + width * (rng.random((COUNT, 2)) - 0.4)
        quick, exact, means = jax.device_get(scores(jax.random.key(seed), data, points))
        assert exact[quick.argmax()] == pytest.approx(exact.max(), abs=1e-3)
        assert not np.array_equal(*means)  # the two chains differ
        rescored.append(np.mean(quick > screening.PASSED_OVER))
    assert rescored[0] < 0.2 < max(rescored)
