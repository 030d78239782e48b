"""The default's predictions and whole functions, against the manual's formulas in plain NumPy."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from samples import DESCRIPTORS, typed
from scipy.spatial.distance import cdist

from barbf_jax.core.runtime import compiled, numerics
from barbf_jax.mcmc.collapsed import CollapsedKernel
from barbf_jax.model.sites import Layout
from barbf_jax.surrogates import conditional, paths

KERNEL = CollapsedKernel()
MODEL, DATA, NEW = KERNEL.prior, typed(8, capacity=11), typed(4, seed=1).x
SITES = MODEL.sites(DATA.columns)
POSITION = np.random.default_rng(0).normal(-0.3, 0.5, len(Layout.of(SITES).start))
GAMMA = np.arange(11) % 3 == 0
PATHS = 4000


def function_law(p, x):
    """The mean and covariance for two reals, a stepped input, a switch and a described choice."""
    reals, numbers, switch, levels = x[:, :2], x[:, :3], x[:, 3], x[:, 4:].argmax(axis=1)
    stretch = np.exp(p.inverse_length + p.relevance)
    changed = [switch[:, None] != switch, levels[:, None] != levels]
    described = np.exp(p.descriptor_relevance) * np.array(DESCRIPTORS)[levels]
    coordinates = [
        numbers * stretch[:3] * [1, 1, 2],
        np.exp(p.inverse_length + p.ridge) * reals @ p.directions.T,
        np.exp(p.inverse_length) * described,
    ]
    squared = cdist(*[np.hstack(coordinates)] * 2, "sqeuclidean")
    r = np.sqrt(squared + (stretch[3] / 2) ** 2 * changed[0] + (stretch[4] / 2) ** 2 * changed[1])
    smooth, rough = np.sqrt(5) * r, np.sqrt(3) * np.exp(p.rough_ratio) * r
    arch = 1 - 12 * (numbers - 0.5) ** 2
    dome = np.exp(p.dome_size) * arch[:, :2].mean(axis=1)
    share = stretch**2 / np.sum(stretch**2)
    effects = (
        12 * (share[:3] * (numbers - 0.5)) @ (numbers - 0.5).T
        + (share[:3] * arch) @ arch.T / 4
        + share[3] * (1 / 2 - changed[0])
        + share[4] * (2 / 3 - changed[1])
    )
    gaps = numbers[:, None] - numbers
    return dome - 1, (
        1.5**2
        + np.outer(dome, dome)
        + described @ described.T
        + (1 + smooth + smooth**2 / 3) * np.exp(-smooth)
        + np.exp(2 * p.rough_size) * (1 + rough) * np.exp(-rough)
        + np.exp(2 * p.effect_size) * effects
        + np.exp(2 * p.additive_short) * np.mean(1 / (1 + (gaps / 0.04) ** 2), axis=2)
        + np.exp(2 * p.additive_long) * np.mean(1 / (1 + (gaps / 0.1) ** 2), axis=2)
    )


@compiled
def predict(data, new):
    draw = KERNEL.evidence(data).solve(POSITION, GAMMA & data.mask)[2]
    drawn = []

    def imagine(other):
        at_rows = conditional.moments(MODEL, other, data, MODEL.constants(data.x, data)).mean
        return other.warped - draw.warped, at_rows, conditional.denoised(MODEL, other, data)

    for anchors in 4, 2:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(paths, "ANCHORS", anchors)
            drawn.append(paths.paths(jax.random.key(0), MODEL, draw, data, new, PATHS))
    return {
        "moments": conditional.moments(MODEL, draw, data, MODEL.constants(new, data)),
        "held_out": conditional.held_out(draw),
        "denoised": conditional.denoised(MODEL, draw, data),
        "sites": conditional.site_values(MODEL, draw, data),
        "paths": drawn,
        "imagined": jax.vmap(lambda normals: imagine(draw.imagined(normals, data)))(np.eye(11)),
    }


def both(pending):
    """Our results, and the conditional law of the function at the rows and the new points."""
    rows, known = np.arange(11), 8 + pending
    with numerics():
        ours = jax.device_get(predict(DATA._replace(pending=(rows >= 8) & (rows < known)), NEW))
    p = SimpleNamespace(**ours["sites"])
    mean, signal = function_law(p, np.vstack([DATA.x[:known], NEW]))
    noise = np.exp(2 * p.noise) + np.exp(2 * p.bump_size) * p.gamma[:known]
    measured = signal[:known, :known] + np.diag(noise)
    warped = 1 + np.arcsinh(DATA.y[:8] / np.exp(p.warp)) / np.arcsinh(np.exp(-p.warp))
    residual = warped - mean[:8]
    solved = np.linalg.solve(measured[:8, :8], residual)
    amplitude = (0.12 + residual @ solved / 2) / 4
    # A pending point leaves the mean alone, and lowers the variance as a measured one would.
    cross = signal[known:, :known]
    weights = np.linalg.solve(measured[1:8, 1:8], measured[0, 1:8])
    return SimpleNamespace(**ours), SimpleNamespace(
        mean=mean + signal[:, :8] @ solved,
        covariance=amplitude
        * (signal[known:, known:] - cross @ np.linalg.solve(measured, cross.T)),
        noise=amplitude * noise[:8].mean(),
        pending=amplitude
        * (
            measured[8:, 8:]
            - measured[8:, :8] @ np.linalg.solve(measured[:8, :8], measured[:8, 8:])
        ),
        first_held_out=mean[0] + weights @ residual[1:],
    )


@pytest.mark.parametrize("pending", [0, 2])
def test_a_prediction_is_the_models_gaussian_conditional(pending):
    ours, law = both(pending)
    std = np.sqrt(np.diag(law.covariance) + law.noise)
    np.testing.assert_allclose(ours.moments, [law.mean[-4:], std], rtol=1e-6)
    np.testing.assert_allclose(ours.denoised[: 8 + pending], law.mean[:-4], rtol=1e-6)
    if not pending:
        assert ours.held_out[0][0] == pytest.approx(law.first_held_out)


def test_whole_functions_have_the_joint_law():
    ours, law = both(0)
    variances = np.diag(law.covariance)
    error = np.sqrt((np.outer(variances, variances) + law.covariance**2) / PATHS)
    # Beyond the anchors, here the even points, two points are independent given those.
    exact = np.ones((2, 4, 4), bool)
    exact[1, [1, 3], [3, 1]] = False
    for (mean, departures), compared in zip(ours.paths, exact, strict=True):
        np.testing.assert_allclose(mean, law.mean[-4:], rtol=1e-6)
        assert np.all(
            (np.abs(departures.T @ departures / PATHS - law.covariance) < 4 * error)[compared]
        )


def test_imagined_results_have_the_law_of_the_pending_measurements():
    ours, law = both(2)
    changes, predicted, denoised = ours.imagined
    np.testing.assert_allclose(changes[:, :8], 0, atol=1e-12)
    np.testing.assert_allclose((changes.T @ changes)[8:10, 8:10], law.pending, rtol=1e-6)
    np.testing.assert_allclose(predicted[:, :10], denoised[:, :10], rtol=1e-6)
