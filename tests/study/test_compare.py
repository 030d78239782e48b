import json
from dataclasses import replace

import numpy as np
import pytest
from commands import barbf as command
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest, multinomial

import barbf_jax as barbf
from barbf_jax.methods.registry import resolve
from barbf_jax.study import intervals, replication

PROBLEM = barbf.Problem(lambda x: x[0], [(0, 1)], budget=2, n_initial=1, direction="minimize")


def study(last, problem=PROBLEM, seed=0, method="random"):
    """Its designs fail, so the last value is the best."""
    ys = np.column_stack([np.full((len(last), problem.budget - 1), np.nan), last])
    return barbf.Study(problem, resolve(method), seed, np.zeros((*ys.shape, 1)), ys)


def test_wins_follow_the_direction_and_ties_count_half():
    result = barbf.compare(study([1, 2, 3, 9]), study([2, 4, 3, 8]))
    assert (result.wins, result.ties, result.difference) == (2.5 / 4, 1, -0.5)
    assert result.difference_interval == (-np.inf, np.inf)
    assert "wins 62% of 4 replications, with 1 tied" in str(result)
    assert barbf.compare(study([1, 2]), study([3, 4]), evaluations=1).ties == 2


def test_finding_nothing_loses():
    result = barbf.compare(study([1e9, np.nan, np.nan]), study([np.nan, np.nan, 0]))
    assert (result.wins, result.ties) == (0.5, 1)
    assert np.isnan(result.difference)


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1, max_size=12))
def test_swapping_the_studies_mirrors_the_result(pairs):
    a, b = map(study, np.transpose(pairs))
    ab, ba = barbf.compare(a, b), barbf.compare(b, a)
    np.testing.assert_allclose([ab.wins, *ab.interval], 1 - np.array([ba.wins, *ba.interval[::-1]]))
    np.testing.assert_allclose(ab.difference_interval, np.negative(ba.difference_interval[::-1]))
    assert ab.interval[0] <= ab.wins <= ab.interval[1]


@pytest.mark.parametrize(("wins", "count"), [(0, 1), (5, 5), (0, 20), (13, 20)])
def test_without_ties_the_interval_is_the_exact_binomial_one(wins, count):
    exact = binomtest(wins, count).proportion_ci()
    assert intervals.share_interval(wins, count) == pytest.approx((exact.low, exact.high))


@pytest.mark.parametrize("count", [1, 3, 8, 20])
def test_the_interval_of_the_wins_covers_whatever_the_share_of_ties(count):
    ends = np.array([(w, t, count - w - t) for w in range(count + 1) for t in range(count + 1 - w)])
    low, high = np.transpose([intervals.share_interval(w + t / 2, count) for w, t, _ in ends])
    for tie in (0, 0.05, 0.3, 0.9):
        for win in np.linspace(0, 1 - tie, 21):
            chances = multinomial.pmf(ends, count, [win, tie, max(1 - win - tie, 0)])
            assert chances @ ((low <= win + tie / 2) & (win + tie / 2 <= high)) >= 0.95


@pytest.mark.parametrize(
    ("draw", "mean", "least"),
    [
        (lambda rng: rng.normal(1, 1, 6), 1, 0.95),
        (lambda rng: rng.lognormal(0, 2, 10) - rng.lognormal(0, 2, 10), 0, 0.95),
        (lambda rng: (rng.random(20) < 0.2) * rng.exponential(1, 20), 0.2, 0.95),
        (lambda rng: rng.lognormal(0, 1, 20), np.exp(0.5), 0.92),
    ],
)
def test_the_interval_of_the_difference_covers(draw, mean, least, monkeypatch):
    monkeypatch.setattr(intervals, "RESAMPLES", 399)
    rng = np.random.default_rng(0)
    low, high = np.transpose([intervals.mean_interval(draw(rng)) for _ in range(500)])
    assert np.mean((low <= mean) & (mean <= high)) > least - 2 * np.sqrt(0.95 * 0.05 / 500)
    assert np.isfinite(high - low).mean() > 0.3


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (lambda: study([1, 2], seed=1), "seeds are 0 and 1"),
        (lambda: study([1, 2, 3]), "replications are 2 and 3"),
        (lambda: study([1, 2], replace(PROBLEM, noise=1)), "noise differ"),
        (lambda: study([1, 2], replace(PROBLEM, direction="maximize")), "goals differ"),
        (lambda: study([1, 2], replace(PROBLEM, space=[(0, 2)])), "spaces differ"),
        (lambda: study([1, 2], replace(PROBLEM, budget=3)), "pass evaluations=2"),
        (lambda: replace(study([1, 2]), true_ys=np.ones((2, 2))), "functions, instances"),
        (lambda: "ego", "two results of barbf.replicate"),
    ],
)
def test_unpaired_studies_are_refused(other, cause):
    with pytest.raises(ValueError, match=cause):
        barbf.compare(study([1, 2]), other())


def test_the_command_compares_every_pair(monkeypatch, tmp_path):
    def replicate(problem, method, **keywords):
        assert (problem.budget, problem.noise) == (17, 0.5)
        last = np.arange(8.0) * {"ego": 1, "g-msrbf": 2, "random": 3}[method.name]
        return study(last, problem, method=method)

    monkeypatch.setattr(replication, "replicate", replicate)
    base = ["study", "noisy-ackley-2", "--budget", 17, "--noise", 0.5]
    base += ["--method", "ego", "--method", "g-msrbf", "--method", "random"]
    pairs = json.loads(command(*base, "--json").stdout)["comparisons"]
    assert [(p["a"], p["b"], p["difference"]) for p in pairs] == [
        ("ego", "g-msrbf", -3.5),
        ("ego", "random", -7),
        ("g-msrbf", "random", -3.5),
    ]
    text = command(*base, "--plot", tmp_path / "regret.png", "--regret").stdout
    assert "ego against random 94% 55% to 100% 1 -7 " in " ".join(text.split())
    assert (tmp_path / "regret.png").exists()
    assert "--regret needs --plot" in command(*base, "--regret").stderr
