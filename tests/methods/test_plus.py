"""The default method's predictions against plain NumPy, and what it should find easy."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from samples import wavy
from scipy.spatial.distance import cdist

import barbf_jax as barbf
from barbf_jax.core.runtime import compiled
from barbf_jax.surrogates import conditional

KERNEL = barbf.BaRBFPlus.kernel
SQUARE = [(0, 1), (0, 1)]


def joint_law(p, gamma, x):
    """The manual's formulas. The first rows of x, as many as γ has entries, carry the bumps."""
    stretched = x * np.exp(p.inverse_length + p.relevance)
    across = np.exp(p.inverse_length + p.ridge) * x @ p.directions.T
    r = cdist(*[np.hstack([stretched, across])] * 2)
    smooth, rough = np.sqrt(5) * r, np.sqrt(3) * np.exp(p.rough_ratio) * r
    dome = 1 - 12 * np.mean((x - 0.5) ** 2, axis=1)
    bumps = np.exp(-((np.exp(p.bump_ratio) * r[:, : len(gamma)]) ** 2) / 2)
    bumps *= np.exp(p.bump_size) * np.where(gamma, 1, 1 / 25)
    height, spread = 0.5, 0.5
    return height * dome, (
        4
        + spread**2 * np.outer(dome, dome)
        + (1 + smooth + smooth**2 / 3) * np.exp(-smooth)
        + np.exp(2 * p.rough_size) * (1 + rough) * np.exp(-rough)
        + np.exp(2 * p.additive_short) * np.mean(1 / (1 + ((x[:, None] - x) / 0.04) ** 2), axis=2)
        + np.exp(2 * p.additive_long) * np.mean(1 / (1 + ((x[:, None] - x) / 0.1) ** 2), axis=2)
        + bumps @ bumps.T
        + np.exp(2 * p.noise) * np.eye(len(x))
    )


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize("pending", [0, 2])
def test_a_prediction_is_the_models_gaussian_conditional(pending):
    data, point, rows = wavy(8, capacity=11), np.array([[0.4, 0.7]]), np.arange(11)
    data = data._replace(pending=(rows >= 8) & (rows < 8 + pending))
    position = np.random.default_rng(0).normal(-0.3, 0.5, 16)
    gamma = rows % 3 == 0

    @compiled
    def predict():
        model = KERNEL.prior
        draw = KERNEL.evidence(data).solve(position, gamma)[2]
        moments = conditional.moments(model, draw, data, model.constants(point, data))
        return (
            moments,
            conditional.held_out(draw),
            conditional.denoised(model, draw, data),
            conditional.site_values(model, draw, data),
        )

    ours, held_out, denoised, p = jax.device_get(predict())
    p = SimpleNamespace(**p)
    mean, joint = joint_law(p, gamma[:8], np.vstack([data.x[: 8 + pending], point]))
    warped = 1 + np.arcsinh(data.y[:8] / np.exp(p.warp)) / np.arcsinh(np.exp(-p.warp))
    solved = np.linalg.solve(joint[:8, :8], warped - mean[:8])
    amplitude = (0.1 + (warped - mean[:8]) @ solved / 2) / 4
    # A pending point leaves the mean alone, and lowers the variance as a measured one would.
    expected = mean[-1] + joint[-1, :8] @ solved, np.sqrt(amplitude / np.linalg.inv(joint)[-1, -1])
    np.testing.assert_allclose(np.ravel(ours), expected, rtol=1e-6)
    signal = (joint - np.exp(2 * p.noise) * np.eye(len(joint)))[:-1, :8]
    np.testing.assert_allclose(denoised[: 8 + pending], mean[:-1] + signal @ solved, rtol=1e-6)
    if not pending:
        weights = np.linalg.solve(joint[1:8, 1:8], joint[0, 1:8])
        assert held_out[0][0] == pytest.approx(mean[0] + weights @ (warped - mean[:8])[1:])


def test_a_pending_point_may_come_before_measured_ones():
    def hill(x):
        return -((x[0] - 0.3) ** 2) - (x[1] - 0.6) ** 2

    optimizer = barbf.Optimizer(SQUARE, "maximize")
    optimizer.ask(2)
    for _ in range(20):
        optimizer.tell(x := optimizer.ask(), hill(x))
    assert optimizer.result().fun > -2e-3


def test_it_follows_a_slanted_valley():
    def valley(x):
        return 1000 * (x[0] - x[1] - 0.1) ** 2 + (x[0] + x[1] - 1.3) ** 2

    assert barbf.minimize(valley, SQUARE, 40).fun < 1e-2


def test_the_dome_does_not_hide_an_optimum_in_a_corner():
    assert barbf.maximize(lambda x: x[0] - x[1], SQUARE, 12).fun == 1


def test_it_shrugs_off_a_penalty():
    def fenced(x):
        return -1e10 if x[0] > 0.6 else -((x[0] - 0.3) ** 2) - (x[1] - 0.6) ** 2

    assert barbf.maximize(fenced, SQUARE, 30).fun > -1e-3


@pytest.mark.usefixtures("float64")
def test_ridges_ignore_an_input_with_two_values():
    data = wavy(8, capacity=11)
    data = data._replace(x=np.where(data.mask[:, None] & [False, True], np.round(data.x), data.x))
    position = np.random.default_rng(0).normal(0, 0.5, 16)
    solve = compiled(lambda: KERNEL.evidence(data).solve(position, np.zeros(11, bool)))
    # Where the data has no say, the gradient is that of the standard normal prior.
    from_data = np.asarray(KERNEL.evidence(data).layout.unpack(solve()[1] + position)["directions"])
    assert np.all(from_data[:, 0] != 0)
    np.testing.assert_allclose(from_data[:, 1], 0, atol=1e-12)
