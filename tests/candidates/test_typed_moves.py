"""Moves through a space of reals, integers and choices stay on its values, and reach them all."""

import jax
import numpy as np
import pytest

import barbf_jax as barbf
from barbf_jax.campaign.regions import whole_region
from barbf_jax.candidates.moves import perturb
from barbf_jax.core.data import Data
from barbf_jax.core.runtime import compiled, numerics
from barbf_jax.space.columns import column_types, decode
from barbf_jax.space.space import as_space

SPACE = as_space(
    {
        "real": (0.0, 1.0),
        "count": barbf.Integer(1, 5),
        "size": barbf.Integer(1, 1000, log=True),
        "uneven": barbf.Real(0, 1, step=0.3),
        "switch": barbf.Choice([False, True]),
        "solvent": barbf.Choice(list("abcd")),
    }
)
START = {"real": 0.5, "count": 3, "size": 2, "uneven": 0.3, "switch": False, "solvent": "b"}


@pytest.fixture(scope="module")
def moved():
    x = SPACE.encode(SPACE.rows([START]))
    data = Data(x, np.zeros(1), np.ones(1, bool), np.zeros(1, bool), column_types(SPACE))

    def move(key, data, region):
        return perturb(key, data.x, data, region, count=2000, reach=1.0, uniform_share=0.0)

    with numerics():
        return jax.device_get(compiled(move)(jax.random.key(0), data, whole_region(SPACE)))


def test_every_candidate_is_a_point_of_the_space(moved):
    np.testing.assert_allclose(SPACE.encode(decode(SPACE, moved.points)), moved.points, atol=1e-9)


def test_moves_reach_the_neighbouring_values_and_every_choice(moved):
    points = SPACE.points(decode(SPACE, moved.points))
    seen = {name: {point[name] for point in points} for name in START}
    assert seen["count"] >= {2, 3, 4}
    assert seen["size"] >= {1, 2, 3}
    assert sorted(seen["uneven"]) == pytest.approx([0, 0.3, 0.6, 0.9])
    assert (seen["switch"], seen["solvent"]) == ({False, True}, set("abcd"))


def test_only_a_repeat_of_a_trial_is_forbidden(moved):
    points = SPACE.points(decode(SPACE, moved.points))
    assert moved.allowed.tolist() == [point != START for point in points]
