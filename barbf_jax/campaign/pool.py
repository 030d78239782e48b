"""One pool of new, permitted points of a space that is too large to list.

It serves the methods that score a single set of candidates, and the choice by distance.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from barbf_jax.campaign.domain import Domain
from barbf_jax.campaign.history import History
from barbf_jax.candidates.moves import perturb
from barbf_jax.candidates.regions import Region
from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data
from barbf_jax.core.runtime import compiled, numerics
from barbf_jax.space.parameters import Floats
from barbf_jax.space.point_sets import Rows

POOL_SIZE = 2048
NEAR = POOL_SIZE * 3 // 4
PARENTS = 8
ENOUGH = 256
"""Drawing goes on until this many candidates are allowed, for at most `ROUNDS` rounds."""
ROUNDS = 8
ROUNDS_IF_EMPTY = 100


def sample_pool(
    domain: Domain,
    rng: np.random.Generator,
    history: History,
    leaders: Floats,
    rounds: int = ROUNDS_IF_EMPTY,
) -> tuple[Rows, NDArray[np.bool_]]:
    """`POOL_SIZE` rows of codes, and which of them are new and permitted.

    A quarter are uniform and the rest lie around the `leaders`, if there are any.
    """
    seen: set[tuple[float, ...]] = set()
    found = np.empty((0, history.codes.shape[1]))
    for finished in range(rounds):
        if len(found) >= (ENOUGH if finished < ROUNDS else 1):
            break
        if finished == ROUNDS and not len(leaders):
            leaders = history.codes  # uniform draws miss a thin region, which these are in
        codes = domain.draw(rng, POOL_SIZE)
        if len(leaders):
            codes[-NEAR:] = _near(domain, rng, leaders)
        new = []
        keys = domain.space.encode(codes).round(8) if domain.rules.continuous else codes
        for number, row in enumerate(map(tuple, keys.tolist())):
            if row not in seen:
                seen.add(row)
                new.append(number)
        found = np.vstack([found, codes[new][domain.permits_new(codes[new], history)]])
    allowed = np.arange(POOL_SIZE) < len(found)
    return Rows(np.vstack([found, codes])[:POOL_SIZE]), allowed


def _near(domain: Domain, rng: np.random.Generator, leaders: Floats) -> Floats:
    """Codes around a sample of the leaders, with earlier ones likelier."""
    parents = domain.space.encode(
        leaders[np.sort(rng.permutation(max(len(leaders), PARENTS))[:PARENTS] % len(leaders))]
    )
    seed = rng.integers(2**63)
    with numerics():
        points = jax.device_get(_moved(domain.columns, seed, parents, domain.region))
    return domain.decode(points)


@partial(compiled, static_argnums=0)
def _moved(columns: Columns, seed: Array, parents: Array, region: Region) -> Array:
    none = jnp.zeros(len(parents), bool)
    data = Data(parents, jnp.zeros(len(parents)), none, none, columns)
    # One round has to serve for all, so some of its moves are as fine as those of later rounds.
    reach = np.minimum(np.geomspace(10.0, 0.03, NEAR), 1.0)[:, None]
    key = jax.random.key(seed, impl="threefry2x32")
    return perturb(key, parents, data, region, count=NEAR, reach=reach, uniform_share=0.0).points
