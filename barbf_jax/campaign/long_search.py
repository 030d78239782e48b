"""A step of a search that has more trials than its model takes. `docs/scale.md` describes it."""

import numpy as np

from barbf_jax.campaign.distances import nearest_squared, squared_distances_to
from barbf_jax.campaign.situation import Situation
from barbf_jax.campaign.steps import Step
from barbf_jax.campaign.subset import Rows, best_first, in_old_places, subset
from barbf_jax.campaign.trend_search import TrendSearch
from barbf_jax.methods.method import MAX_TRIALS, Method, Scaling
from barbf_jax.space.point_sets import PointSet
from barbf_jax.space.rounding import Mask
from barbf_jax.space.values import Floats
from barbf_jax.storage.trials import Memory

MOST_AT_ONCE, DRAWS_A_BATCH = 32, 2
"""A batch is chosen in parts of at most this size, and in at least so many parts."""
RESULTS_AN_UPDATE, MOST_UPDATES = 64, 8
FINALISTS = 256
CLOSE = 0.04
"""A model keeps well away from pending trials. It is not told of those this near to the best."""
SPACING = 0.5
"""A point's squared distance from the pending ones, as a share of that from the nearest result."""
LATEST_PENDING = 1024
MARK = " on a subset"


class LongSearch:
    """The method on a subset of the trials, taking turns with the trends."""

    def __init__(self, method: Method, scaling: Scaling, seed: int) -> None:
        self._method, self._size, self._seed = method, scaling.rows, seed
        self._trends = TrendSearch(seed) if scaling.trend else None

    def propose(
        self,
        now: Situation,
        memory: Memory | None,
        coming: int,
        batch: int,
        listed: tuple[PointSet, Mask] | None,
    ) -> tuple[list[Floats], Memory | None]:
        """Some points of a `batch`, of which `coming` more follow the first. There may be none.

        Those of a `listed` space are among the allowed ones.
        """
        # Only imagined results spread a batch along a front, so those points come one by one.
        part = min(-(-batch // DRAWS_A_BATCH), MOST_AT_ONCE) if now.goals.plain else 1
        count = min(part, coming + 1)
        points = self._trends.points(now, count, batch == 1) if self._trends else []
        if len(points) >= count:
            return points, None
        memory, old = _unpacked(memory)
        measured, pending = model_rows(now, self._size)
        rows = np.append(in_old_places(measured, old), pending)
        known = now.evaluations(rows, self._size - len(rows))
        step = Step(self._method, self._seed, len(now.history), memory, known)
        unseen = len(now.history) - old.max(initial=0) if memory else 0
        updates = int(np.clip(unseen // RESULTS_AN_UPDATE, 1, MOST_UPDATES))
        codes = self._finalists(now, step, updates, listed)
        points += _spaced(now, codes, measured, points, count - len(points))
        return points, _packed(step.memory, rows)

    def _finalists(
        self, now: Situation, step: Step, updates: int, listed: tuple[PointSet, Mask] | None
    ) -> Floats:
        """The codes of the step's best new candidates, best first."""
        domain = now.domain
        if listed is not None:
            found = step.scored(domain.among(*listed), None, updates)
            return listed[0].take(found.positions[best_first(found.scores, FINALISTS)])
        found = step.scored(domain.region, now.screen, updates)
        order, codes = best_first(found.scores, len(found.scores)), now.history.codes[:0]
        # Among steps and choices, the best candidates may all be trials that the model lacks.
        for start in range(0, len(order), FINALISTS):
            more = domain.decode(found.points[order[start : start + FINALISTS]])
            codes = np.vstack([codes, more[domain.permits_new(more, now.history)]])
            if len(codes) >= FINALISTS // 2:
                break
        return codes


def model_rows(now: Situation, size: int) -> tuple[Rows, Rows]:
    """The results and the pending trials that the model gets.

    An eighth of the room is kept for the pending ones, so that the number of results is steady.
    """
    x = now.history.x
    leaders = now.leaders(size // 10 if len(now.goals.objectives) == 1 else size // 3)
    leaders = leaders if len(leaders) else best_first(now.y, 1)
    measured, pending = subset(x, now.y, size - size // 8, leaders), now.pending
    if now.goals.plain:
        pending = pending[-LATEST_PENDING:]
        far = squared_distances_to(x[pending], x[leaders[0]]) > CLOSE**2 * x.shape[1]
        pending = pending[far]
    return measured, pending[len(measured) - size :]


def _spaced(
    now: Situation, codes: Floats, measured: Rows, chosen: list[Floats], count: int
) -> list[Floats]:
    """The first `count` points that are not much nearer to a pending one than to any result."""
    space, x = now.domain.space, now.history.x
    pending = x[now.pending[-LATEST_PENDING:]]
    if count == 1 and not len(pending) + len(chosen):
        return list(codes[:1])
    points = space.encode(codes)
    pending = np.vstack([pending, *(space.encode(point[None]) for point in chosen)])
    needed = np.maximum(SPACING * nearest_squared(points, x[measured]), 1e-14)
    room, picked = nearest_squared(points, pending) / needed, list[int]()
    while len(picked) < count and room.max(initial=0.0) > 0:
        picked.append(best := int(np.argmax(np.minimum(room, 1.0))))
        room = np.minimum(room, squared_distances_to(points, points[best]) / needed)
    return list(codes[picked])


def _packed(memory: Memory, rows: Rows) -> Memory:
    """A state with the trial of each of its rows."""
    return Memory(memory.method + MARK, memory.capacity, [*memory.leaves, rows.astype(np.int64)])


def _unpacked(memory: Memory | None) -> tuple[Memory | None, Rows]:
    if memory is None or not (memory.method.endswith(MARK) and memory.leaves):
        return memory, np.arange(min(memory.capacity, MAX_TRIALS) if memory else 0)
    *leaves, rows = memory.leaves
    state = Memory(memory.method.removesuffix(MARK), memory.capacity, leaves)
    return state, rows.ravel().astype(np.intp)
