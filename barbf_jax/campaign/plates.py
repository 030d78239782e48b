"""The values that a whole batch shares, such as the temperature of one plate."""

import numpy as np
from numpy.typing import NDArray

from barbf_jax.campaign.domain import Domain
from barbf_jax.campaign.history import History
from barbf_jax.campaign.pool import sample_pool
from barbf_jax.space.rules import Conflict
from barbf_jax.space.values import Floats

ALTERNATIVES = 8


def shared_values(
    domain: Domain, best: Floats, shared: list[int], history: History, size: int
) -> dict[int, float]:
    """Those of the `best` point, or else the nearest that leave `size` new points to choose."""
    space, rng = domain.space, np.random.default_rng([len(history), 7])
    scale = np.maximum(np.diff(domain.rules.ranges[:2], axis=0)[0, shared], 1e-300)

    def by_distance(values: Floats) -> NDArray[np.intp]:
        return np.argsort(np.abs((values - best[shared]) / scale).sum(axis=1), kind="stable")

    if (point_set := domain.point_set) is not None:
        allowed = domain.listed & history.untried(point_set)
        rows = point_set.map(lambda codes: codes[:, shared])[allowed]
        values, rooms = np.unique(rows, axis=0, return_counts=True)
        order = by_distance(values)
        chosen = values[order[np.argmax(np.minimum(rooms, size)[order])]]
        return dict(zip(shared, chosen.tolist(), strict=True))

    def room(values: Floats) -> int:
        try:
            rules = domain.rules.fixing(dict(zip(shared, values.tolist(), strict=True)))
        except Conflict:
            return 0
        pool = sample_pool(Domain(space, rules), rng, history, history.codes[:0], rounds=2)
        return int(pool[1].sum())

    chosen, most = best[shared], room(best[shared])
    if most < size:
        others = np.unique(domain.sample(rng, 256)[:, shared], axis=0)
        # Each alternative is about twice as far down the list as the last.
        ranks = np.unique(np.geomspace(1, max(len(others), 1), ALTERNATIVES).astype(int)) - 1
        for values in others[by_distance(others)[ranks[: len(others)]]]:
            if (found := room(values)) > most:
                chosen, most = values, found
            if most >= size:
                break
    return dict(zip(shared, chosen.tolist(), strict=True))
