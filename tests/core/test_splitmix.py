"""The default's generator, against the published sequence and the laws that it claims."""

import jax
import numpy as np
import pytest
from scipy import stats

from barbf_jax.core import splitmix

pytestmark = pytest.mark.usefixtures("float64")


def test_the_outputs_are_the_published_ones():
    first = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert splitmix.outputs(jax.random.key(1234567), np.arange(3)).tolist() == first


def test_draws_from_folded_keys_are_normal_uniform_and_unrelated():
    def draws(number):
        return splitmix.draw(splitmix.fold_in(jax.random.key(0), number), (5000, 2))

    normal, uniform = map(np.asarray, jax.jit(jax.vmap(draws))(np.arange(3)))
    assert stats.kstest(normal.ravel(), "norm").pvalue > 0.001
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 0.001
    series = np.concatenate([normal, normal**2, uniform]).transpose(0, 2, 1).reshape(18, -1)
    correlations = np.corrcoef(stats.rankdata(series, axis=1))
    assert np.abs(correlations - np.eye(18)).max() < 4.5 / 5000**0.5
