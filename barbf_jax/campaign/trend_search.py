"""The points of a long search that trends choose: which turns they get, and around which trial."""

import math
from typing import NamedTuple

import numpy as np

from barbf_jax.campaign.distances import any_within
from barbf_jax.campaign.domain import Domain
from barbf_jax.campaign.ladder import Aim, Ladder
from barbf_jax.campaign.situation import Situation
from barbf_jax.campaign.subset import Rows, basin_leaders, subset
from barbf_jax.core.penalties import level_penalties
from barbf_jax.core.points import SAME_POINT
from barbf_jax.core.runtime import numerics
from barbf_jax.space.parameters import Choice
from barbf_jax.space.rounding import Mask
from barbf_jax.space.values import Floats

LEAST_STEPS, MOST_COLUMNS = 20, 200
"""A trend moves the numbers that have this many values, in a space with at most so many columns."""
LEADERS, CONSIDERED, BASINS = 8, 256, 6
"""Among a subset with so many leaders and trials, so many basins are looked at."""
DRAWN = 128
CROWDED, SPARSE = 6000, 8
"""Until trials times inputs reach the first, the model does well, and trends get 1 turn in 8."""


class _Aims(NamedTuple):
    """For the even turns, and for the odd ones."""

    domain: Domain
    results: bytes
    first: Aim | None
    second: Aim | None


class TrendSearch:
    """Up to every second trial is a trend's. Once the best basin is settled, others get half."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._aims: _Aims | None = None

    def points(self, now: Situation, count: int, alone: bool) -> list[Floats]:
        """The codes of new points, for their turns among the next `count` trials. Some may lack.

        If trials come `alone`, the trends of a wide space are fitted again only now and then.
        """
        if not (moving := movable(now.domain)).any():
            return []
        period = 2 if len(now.history) * moving.sum() >= CROWDED else SPARSE
        numbers = range(len(now.history), len(now.history) + count)
        if not (turns := [n // period for n in numbers if n % period == 1]):
            return []
        finished = np.flatnonzero(~np.isnan(now.y) | now.history.failed)
        if alone and len(finished) > (stride := max(int(moving.sum()) // 4, 1)):
            finished = finished[: len(finished) - len(finished) % stride]
        aims = self._aims_for(now, finished, moving)
        rng = np.random.default_rng([self._seed, len(now.history), 8])
        shares = [(aims.first, turns)]
        if aims.first is not aims.second:
            shares = [(aims.first, [t for t in turns if not t % 2])]
            shares += [(aims.second, [t for t in turns if t % 2])]
        # With few turns, most try a trend's best point, and the model's trials fill the shells.
        thirds = 1 if period == 2 else 2
        return [
            codes
            for aim, own in shares
            for codes in _drawn(now, aim, len(own), sum(t % 3 < thirds for t in own), rng)
        ]

    def _aims_for(self, now: Situation, finished: Rows, moving: Mask) -> _Aims:
        """They depend only on the finished trials, so one set serves a whole batch."""
        results, aims = finished.tobytes() + now.y[finished].tobytes(), self._aims
        if aims is None or aims.domain is not now.domain or aims.results != results:
            y = np.full(len(now.y), np.nan)
            y[finished] = now.y[finished]
            centres = _centres(now._replace(y=y))
            with numerics():
                both = _aim(now, y, finished, centres, moving)
            aims = self._aims = _Aims(now.domain, results, *both)
        return aims


def movable(domain: Domain) -> Mask:
    """The columns that a trend moves. There are none unless they are half of the inputs."""
    space, (low, high, _) = domain.space, domain.rules.ranges
    fine = [
        not isinstance(p, Choice) and p.size >= LEAST_STEPS and low[j] < high[j]
        for j, p in enumerate(space.parameters)
    ]
    suited = space.point_set is None and space.width <= MOST_COLUMNS
    suited &= 2 * sum(fine) >= int(np.sum(low < high))
    return np.repeat(fine, [p.width for p in space.parameters]) & suited


def _centres(now: Situation) -> Rows:
    """The leaders of the best basins, among the trials that could be proposed today."""
    leaders = now.leaders(LEADERS)
    if not len(leaders):
        return leaders
    rows = subset(now.history.x, now.y, CONSIDERED, leaders, greedy=1)
    codes, (low, high, _) = now.history.codes[rows], now.domain.rules.ranges
    inside = np.all((low <= codes) & (codes <= high), axis=1)
    rows = rows[inside & now.domain.rules.eligible(codes)]
    return basin_leaders(now.history.x, now.y, rows)[:BASINS]


def _aim(
    now: Situation, y: Floats, finished: Rows, centres: Rows, moving: Mask
) -> tuple[Aim | None, Aim | None]:
    if not len(centres):
        return None, None
    x, counted = now.history.x, np.zeros(len(y), bool)
    counted[finished] = True
    levelled = level_penalties(np.where(np.isnan(y), -math.inf, y))
    y = np.where(np.isnan(y), np.nan, levelled)
    ends = now.domain.space.encode(np.stack(now.domain.rules.ranges[:2]))

    def ladder(centre: int) -> Ladder:
        return Ladder(x, y, counted, centre, y[centres[0]], np.where(moving, ends, x[centre]))

    best = ladder(centres[0])
    if not best.settled:
        return (aim := best.aim()), aim
    others = (each for each in map(ladder, centres[1:]) if each.open_rung is not None)
    return best.aim(), next((each.aim() for each in others), None)


def _drawn(
    now: Situation, aim: Aim | None, count: int, most_steps: int, rng: np.random.Generator
) -> list[Floats]:
    """Up to `count` points: some of the trends' best, and then some that fill the shell."""
    if aim is None or not count:
        return []
    domain, steps = now.domain, rng.permutation(aim.steps)
    codes = domain.nearest(np.vstack([steps, aim.scatter(rng, DRAWN - len(steps))]))
    points, stepping = domain.space.encode(codes), np.arange(DRAWN) < len(steps)
    good = stepping | aim.in_shell(points)
    good[stepping] &= ~any_within(points[stepping], now.history.x, SAME_POINT)
    good[good] = domain.permits_new(codes[good], now.history)
    if now.failures is not None and (screen := now.screen) is not None:
        screen(aim.centre[None])  # which shows it how safe a point can be
        good[good] = screen(points[good])
    best = codes[good & stepping][:most_steps]
    return [*best, *codes[good & ~stepping]][:count]
