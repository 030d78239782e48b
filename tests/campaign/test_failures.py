import numpy as np
import pytest
from scipy.stats import multivariate_normal
from smoother import Smoother

import barbf_jax as barbf
from barbf_jax.campaign.failures import FailureModel, Kernel, _classify, safe

REGIONS = {
    "side": lambda x: x[..., 0] > 2 / 3,
    "diagonal": lambda x: x[..., 0] + x[..., 1] > 1.1835,
    "disc": lambda x: np.hypot(x[..., 0] - 0.6, x[..., 1] - 0.6) < 0.3257,
}


def test_the_evidence_is_the_probability_of_the_labels():
    x, failed = np.array([[0.1], [0.4], [0.9]]), np.array([False, False, True])
    kernel, sign = Kernel(np.arange(1), 0.3, 2.0), np.where(failed, 1, -1)
    orthant = multivariate_normal(cov=(kernel(x, x) + np.eye(3)) * np.outer(sign, sign), seed=0)
    exact = np.log(orthant.cdf(np.zeros(3)))
    assert _classify(kernel, x, failed).evidence == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("region", REGIONS)
def test_safe_candidates_seldom_fail_though_most_inputs_are_irrelevant(region):
    rng = np.random.default_rng(0)
    x, points = rng.random((50, 6)), rng.random((2000, 6))
    kept = safe(FailureModel(x, REGIONS[region](x)).risk(points), np.ones(2000, bool))
    assert REGIONS[region](points[kept]).mean() < 0.05
    assert kept.mean() > 0.3


def test_failures_that_strike_anywhere_rule_out_little():
    rng = np.random.default_rng(0)
    risk = FailureModel(rng.random((50, 3)), rng.random(50) < 0.2).risk(rng.random((500, 3)))
    assert safe(risk, np.ones(500, bool)).mean() > 0.9


def test_some_candidate_is_always_left():
    assert safe(np.array([0.0, 0.99, 0.5]), np.array([False, True, False])).tolist() == [0, 1, 0]


@pytest.mark.parametrize("region", REGIONS)
def test_the_search_stays_out_though_the_values_rise_into_the_region(region):
    def f(x):
        return np.nan if REGIONS[region](x) else -np.sum((x - 0.75) ** 2)

    result = barbf.maximize(f, [(0, 1)] * 2, 44, method=Smoother())
    assert np.isnan(result.ys[16:]).mean() < 0.15
    assert result.fun > np.nanmax(result.ys[:16])


@pytest.mark.parametrize("seed", range(3))
def test_frequent_random_failures_do_not_hold_a_search_in_one_spot(seed):
    rng = np.random.default_rng(seed)
    x, failed = rng.random((10, 4)), np.arange(10) % 2 == 0
    for _ in range(6):  # a search that takes mostly the allowed points near its first success
        points = np.vstack([x[1] + 0.03 * rng.normal(size=(20, 4)), rng.random((200, 4))])
        allowed = safe(FailureModel(x, failed).risk(points), np.ones(220, bool))
        new = np.vstack([points[allowed][:6], points[allowed][-2:]])
        x, failed = np.vstack([x, new]), np.append(failed, rng.random(len(new)) < 0.5)
    assert allowed[20:].mean() > 0.9
