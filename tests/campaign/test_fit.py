import numpy as np
import pytest
from smoother import Smoother

import barbf_jax as barbf

BOX = [(0, 10), (-1, 1)]


def f(xs):
    return 100 + 3 * xs[..., 0] + xs[..., 1]


def sample(size, seed=0):
    return np.random.default_rng(seed).uniform(*np.transpose(BOX), (size, 2))


@pytest.mark.parametrize("method", ["barbf-plus", barbf.BaRBF(sweeps=200)], ids=["plus", "paper"])
def test_predictions_are_in_the_users_units(method):
    xs, new = sample(30), sample(40, seed=1)
    p = barbf.fit(xs, f(xs), BOX, method=method).predict(new)
    assert np.median(np.abs(p.mean - f(new))) < 1.5
    assert np.all((p.lower < p.mean) & (p.mean < p.upper) & (p.std > 0))


def test_any_number_of_points_gets_the_same_predictions():
    xs, new = sample(20), sample(1500, seed=1)
    fit = barbf.fit(xs, f(xs), BOX, method=Smoother())
    every = fit.predict(new).mean
    assert fit.predict(new[-70:]).mean == pytest.approx(every[-70:])
    assert fit.predict(new[3]).mean == pytest.approx(every[3:4])
    assert fit.predict([]).mean.shape == (0,)


def test_failed_trials_are_left_out():
    xs = sample(20)
    ys = np.where(np.arange(20) == 5, np.nan, f(xs))
    left_out = barbf.fit(xs, ys, BOX, method=Smoother()).leave_one_out()
    assert left_out.mean == pytest.approx(np.delete(ys, 5), abs=2)


def test_importance_matches_the_sobol_indices_of_a_plane():
    xs = sample(30)
    shares = barbf.fit(xs, xs[:, 0] / 5 + xs[:, 1] / 2, BOX, method=Smoother()).importance()
    assert shares == pytest.approx({"x0": 0.8, "x1": 0.2}, abs=0.07)


def test_under_noise_the_predicted_best_is_not_the_luckiest_trial():
    xs = np.vstack([sample(29), [[9.0, 0.0]]])
    ys = (xs[:, 0] - 3) ** 2
    ys[-1] = -1.0
    optimizer = barbf.Optimizer(BOX, "minimize", method=Smoother(noise=0.3))
    optimizer.tell(xs, ys)
    result = optimizer.result()
    assert result.x[0] == 9
    assert abs(result.x_predicted[0] - 3) < 1.5
    p = result.fit.predict(result.x_predicted)
    assert p.lower < result.fun_predicted == pytest.approx(p.mean[0])


@pytest.mark.parametrize(
    ("ys", "method", "message"),
    [
        ([1, 2], "random", "no model"),
        ([1, np.nan], "ego", "from 2 to"),
        ([1, 2, 3], "ego", "one value for each"),
    ],
)
def test_bad_input_is_named(ys, method, message):
    with pytest.raises(ValueError, match=message):
        barbf.fit(sample(2), ys, BOX, method=method)
