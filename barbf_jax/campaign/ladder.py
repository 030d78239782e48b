"""A trust region that follows from the trials alone.

Shells around a good trial form a ladder, each half as wide as the one before. The search fills the
widest that is short of trials, and fits a trend to it. When the centre moves, trials drop out of
the narrow shells, so the region widens by itself. A shell leaves out the trials inside it, so its
trend smooths over ripples that are smaller than the shell.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barbf_jax.campaign.distances import squared_distances_to
from barbf_jax.campaign.trend import Shape, Trend, fit_trend
from barbf_jax.core.points import SAME_POINT
from barbf_jax.space.rounding import Mask
from barbf_jax.space.values import Floats

WIDEST, RUNGS = 0.2, 20
"""Shell k lies about WIDEST / 2^k from the centre in each input. Shell 0 is all that is farther."""
SHELL_ROWS, FULL_ROWS = 400, 1800
"""The most trials in the trend of a well-filled shell, and in the full quadratic."""
SKILL, FULL_SKILL = 0.2, 0.5
"""The least skill with which a shell's trend is followed, and the full quadratic."""
DESCENT = 3
"""A basin has been descended once this many shells are full."""
NEGLIGIBLE = 1e-12
"""A shell whose values vary by this share of the widest's has nothing left to give."""
SHAPES = tuple(
    Shape(squares, products, noise)
    for squares, products in ((0, 0), (0.03, 0), (1, 0), (0.1, 0.1), (1, 1))
    for noise in (1e-9, 1e-4, 3e-3, 0.1)
)
FULL_SHAPES = (Shape(0, 1, 1e-10), Shape(0, 1, 1e-3))
LEAD = 0.8
"""How far the scatter's middle may lie from the centre, in radii of the shell."""


class Aim(NamedTuple):
    """Where to go next: to the trends' best points, and into a shell, around `middle`."""

    centre: Floats
    steps: Floats
    middle: Floats
    rung: int
    moving: Mask

    def scatter(self, rng: np.random.Generator, count: int) -> Floats:
        """Points of many spreads, since bounds and constraints will pull some of them in."""
        spread = WIDEST / 2**self.rung * 2 ** rng.uniform(-0.5, 1.0, (count, 1))
        spread = spread * self.moving / np.mean(self.moving) ** 0.5
        return self.middle + spread * rng.standard_normal((count, len(self.middle)))

    def in_shell(self, points: Floats) -> Mask:
        return rungs(points, self.centre) == self.rung


def rungs(x: Floats, centre: Floats) -> NDArray[np.intp]:
    """The shell of each point. Those inside the narrowest get `RUNGS`."""
    return _rungs(squared_distances_to(x, centre) / x.shape[1])


def _rungs(mean_squares: Floats) -> NDArray[np.intp]:
    halvings = np.log2(WIDEST**2 / np.maximum(mean_squares, 1e-300)) / 2
    return np.rint(halvings).clip(0, RUNGS).astype(np.intp)


class Ladder:
    """The shells around trial `centre`, within the lower and upper corners of a `box`.

    The trials are in order, and `y` is NaN where there is no value. All `finished` ones fill a
    shell, failures too. `best` is the value that this basin has to reach.
    """

    def __init__(
        self, x: Floats, y: Floats, finished: Mask, centre: int, best: float, box: Floats
    ) -> None:
        self._x, self._y, self._centre, self._box = x, y, x[centre], box
        self._behind = best / 2 - y[centre] / 2
        self._squares = squared_distances_to(x, x[centre]) / x.shape[1]
        self._rungs = _rungs(self._squares)
        self._counts = np.bincount(self._rungs[finished], minlength=RUNGS + 1)[:RUNGS]
        self._enough = 4 * int(np.sum(box[0] < box[1])) + 10
        self._trends: dict[int, Trend] = {}

    @cached_property
    def open_rung(self) -> int | None:
        """The widest shell that is short of trials, unless the one outside it promises nothing."""
        short = np.flatnonzero(self._counts[1:] < self._enough) + 1
        return int(short[0]) if len(short) and self._leads_on(int(short[0]) - 1) else None

    @property
    def settled(self) -> bool:
        """Whether no shell is open, after a descent or else after many trials in the first."""
        descended = self._counts[1 : DESCENT + 1].min() >= self._enough
        return self.open_rung is None and bool(descended or self._counts[1] >= 4 * self._enough)

    @cached_property
    def rung(self) -> int:
        """The open shell, or else the next to fill if all shells are to hold more."""
        if self.open_rung is not None:
            return self.open_rung
        enough = float(self._enough)
        while True:
            enough *= 1.5
            short = np.flatnonzero(self._counts[1:] < enough) + 1
            if len(short) and self._leads_on(int(short[0]) - 1):
                return int(short[0])

    def aim(self) -> Aim:
        rung, dim, (low, high) = self.rung, self._x.shape[1], self._box
        trend, radius = self._trend(rung), WIDEST / 2**rung * dim**0.5
        tries = [(trend, radius * factor) for factor in (0.5, 1, 2, 4)]
        if rung > 1:
            tries.append((self._trend(rung - 1), 2 * radius))
        if (full := self._full()) is not None:
            tries += [(full, full.radius * factor) for factor in (0.03, 0.1, 0.3, 1, 4)]
        steps = [each.best_within(reach, low, high) for each, reach in tries if each.skill > 0]
        middle = trend.best_within(LEAD * radius, low, high) if trend.skill > 0 else self._centre
        distinct = np.unique(np.reshape(steps, (-1, dim)), axis=0)
        return Aim(self._centre, distinct, middle, rung, low < high)

    def _leads_on(self, rung: int) -> bool:
        """Whether a shell's values follow a trend that leads somewhere, and might beat the best."""
        if not rung:
            return True
        variation, whole = (np.ptp(self._y[self._rows(k)] / 2) for k in (rung, 0))
        if variation <= max(self._behind, NEGLIGIBLE * whole) or self._trend(rung).skill < SKILL:
            return False
        step = self._trend(rung).best_within(WIDEST, *self._box) - self._centre
        return rung < DESCENT or bool(np.linalg.norm(step) > SAME_POINT)

    def _rows(self, rung: int) -> NDArray[np.intp]:
        """A shell's latest trials, and as many from the wider ones as a trend needs."""
        wanted = min(max(2 * self._enough, min(self._counts[rung], SHELL_ROWS)), FULL_ROWS)
        measured, rows = ~np.isnan(self._y), np.empty(0, np.intp)
        for each in (*range(rung, -1, -1), *range(rung + 1, RUNGS + 1)):
            if len(rows) >= (wanted if each <= rung else 4):
                break
            own = np.flatnonzero(measured & (self._rungs == each))
            rows = np.append(rows, own[len(rows) - wanted :])
        return np.sort(rows)

    def _trend(self, rung: int) -> Trend:
        if rung not in self._trends:
            rows = self._rows(rung)
            self._trends[rung] = fit_trend(self._x[rows], self._y[rows], self._centre, SHAPES)
        return self._trends[rung]

    def _full(self) -> Trend | None:
        """The whole quadratic through the nearest trials, once there are enough to settle it."""
        dim, measured = self._x.shape[1], np.flatnonzero(~np.isnan(self._y))
        coefficients = (dim + 1) * (dim + 2) // 2
        count = min(int(1.3 * coefficients) + 10, FULL_ROWS, len(measured))
        if count <= coefficients:
            return None
        rows = np.sort(measured[np.argpartition(self._squares[measured], count - 1)[:count]])
        trend = fit_trend(self._x[rows], self._y[rows], self._centre, FULL_SHAPES, near_first=True)
        return trend if trend.skill > FULL_SKILL else None
