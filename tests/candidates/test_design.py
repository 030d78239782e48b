"""The initial design, and the choice among listed candidates."""

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

from barbf_jax.candidates import design
from barbf_jax.core.points import Lattice, Pool, choose
from barbf_jax.core.runtime import compiled

pytestmark = pytest.mark.usefixtures("float64")


def test_the_design_is_latin_and_beats_a_thousand_random_ones():
    x = np.asarray(
        compiled(lambda key: design.maximin_latin_hypercube(key, 16, 2))(jax.random.key(0))
    )
    assert np.array_equal(np.sort((16 * x).astype(int), axis=0).T, [np.arange(16)] * 2)
    random = stats.qmc.LatinHypercube(2, seed=0)
    assert pdist(x).min() > max(pdist(random.random(16)).min() for _ in range(1000))


def test_snapping_never_repeats_a_point():
    line = Lattice((np.linspace(0, 1, 5),), np.array([1, 1, 1, 0, 1], bool))
    assert compiled(design.snap)(np.full((4, 1), 0.55), line).tolist() == [2, 1, 4, 0]


def test_only_an_allowed_candidate_is_chosen():
    pool = Pool(np.eye(3), np.array([False, True, False]))
    assert choose(np.array([9.0, np.nan, np.inf]), pool).position == 1
