"""The errors from which the starting scale is chosen."""

import numpy as np
import pytest
from samples import wavy
from scipy.spatial.distance import cdist

from barbf_jax.mcmc.start import leave_one_out_errors
from barbf_jax.model.bases import gaussian

pytestmark = pytest.mark.usefixtures("float64")

DATA = wavy(10, dim=3, capacity=64)


def test_rippas_formula_equals_refitting():
    x, y = DATA.x[:10], DATA.y[:10]
    matrix, expected = np.exp(-4 * cdist(x, x, "sqeuclidean")), []
    for i, rest in enumerate(~np.eye(10, dtype=bool)):
        expected.append(y[i] - matrix[i, rest] @ np.linalg.solve(matrix[rest][:, rest], y[rest]))
    np.testing.assert_allclose(leave_one_out_errors(gaussian, 2.0, DATA)[:10], expected, rtol=1e-5)
