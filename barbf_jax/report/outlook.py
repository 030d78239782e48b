"""Whether to go on: the chance that more experiments beat the best so far by a margin."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barbf_jax.report.draws import POINTS
from barbf_jax.report.probes import Probes
from barbf_jax.report.selection import ranked_trials
from barbf_jax.report.view import OutcomeView
from barbf_jax.space.goals import Goals
from barbf_jax.space.parameters import Choice
from barbf_jax.space.values import Floats

FACTORS = (0.5, 1.0, 2.0)
"""The chances are given for these multiples of the margins."""
RUNNERS_UP, MOST_TO_BEAT = 8, 128
FIRST_POOL, ROUNDS, PARENTS, CHILDREN = 2048, 4, 32, 256
OPTIMISM = 0.75
FAR_AHEAD = 1e6


class Outlook(NamedTuple):
    margins: dict[str, float]
    chances: Floats
    """A row for each of `FACTORS`, and a column for batches of 1, 2 and so on."""

    def chance(self, batch: int, factor: float = 1.0) -> float:
        row = self.chances[FACTORS.index(factor)]
        return float(row[min(batch, len(row)) - 1])


def usual_margin(view: OutcomeView) -> float:
    """About a tenth of the way from the median result to the best, as a round number."""
    gains = view.goal.gain(view.values[~np.isnan(view.values) & ~view.penalties]) / 10
    gap = gains.max() - np.median(gains) or np.ptp(gains) or abs(gains.max()) or 1.0
    power = math.floor(math.log10(gap))
    rounded = (float(f"{digit}e{power}") for digit in (1, 2, 5, 10))
    return min(rounded, key=lambda number: abs(math.log(number / gap)))


def look_ahead(views: Sequence[OutcomeView], given: Mapping[str, float]) -> Outlook | None:
    """The chances, or None if there is nothing left to try.

    A new experiment succeeds if it meets the limits, and beats each of the best trials by the
    margin in some objective. All are judged by the same draw of the function, so that a lucky
    measurement neither sets the bar nor clears it.
    """
    result, probes = views[0].result, views[0].probes
    record, objectives = result._record, [view for view in views if view.goal.is_objective]
    margins = {view.name: given.get(view.name) or usual_margin(view) for view in objectives}
    judge = Judge(record.goals, list(margins.values()), [np.ptp(view.measured) for view in views])
    rng = np.random.default_rng(record.seed)
    rivals = ranked_trials(result, objectives[0].name)[:RUNNERS_UP] * (len(objectives) == 1)
    best = rng.permutation(np.union1d(result.front, rivals))[:MOST_TO_BEAT].astype(int)
    tried = np.array([trial.codes for trial in record.finished])
    pool = _promising(views, judge, record.table[best], tried, best, probes, rng)
    if not len(pool):
        return None
    codes = np.vstack([tried[best], pool[: POINTS - len(best)]])
    each = [view.draws.at(codes) for view in views]
    count = min(map(len, each))
    # Shuffled, since the outcomes' fits share their random numbers.
    drawn = np.stack([rng.permutation(values)[:count] for values in each], axis=-1)
    leads = judge.lead(drawn[:, len(best) :], drawn[:, : len(best)])
    return Outlook(margins, np.array([batch_chances(leads >= factor) for factor in FACTORS]))


class Judge(NamedTuple):
    goals: Goals
    margins: Sequence[float]
    spreads: Sequence[float]

    def lead(self, new: Floats, old: Floats) -> Floats:
        """By how many margins each new result leads all old ones. Beyond a limit it is negative.

        Both have the shape (draws, points, outcomes).
        """
        lead, gains = np.full(new.shape[:2], FAR_AHEAD), self._gains(new)
        for rival in self._gains(old).swapaxes(0, 1):
            lead = np.minimum(lead, np.max(gains - rival[:, None], axis=-1))
        missed = np.sum(self.goals.excess(new) / self.spreads, axis=-1)
        return np.where(missed > 0, np.minimum(lead, 0) - 10 * missed, lead)

    def _gains(self, values: Floats) -> Floats:
        flat = self.goals.gains(values.reshape(-1, values.shape[-1])) / self.margins
        return flat.reshape(*values.shape[:2], len(self.margins))


def batch_chances(succeeds: NDArray[np.bool_]) -> Floats:
    """For each size of batch, the share of draws (rows) in which one of its points succeeds.

    One half of the draws picks the batch and the other half scores it, as picking the luckiest of
    hundreds of points would flatter it. Then the halves change places.
    """
    curves = []
    for picking, scoring in ((succeeds[::2], succeeds[1::2]), (succeeds[1::2], succeeds[::2])):
        alone, waiting = picking.mean(axis=0), np.ones(len(picking), bool)
        order: list[int] = []
        for _ in range(succeeds.shape[1]):
            worth = picking[waiting].sum(axis=0) + alone
            worth[order] = -1
            order.append(int(np.argmax(worth)))
            waiting &= ~picking[:, order[-1]]
        curves.append(np.logical_or.accumulate(scoring[:, order], axis=1).mean(axis=0))
    return np.mean(curves, axis=0)


def _promising(
    views: Sequence[OutcomeView],
    judge: Judge,
    to_beat: Floats,
    tried: Floats,
    best: NDArray[np.intp],
    probes: Probes,
    rng: np.random.Generator,
) -> Floats:
    """Untried points, with the most hopeful first: random ones, and then changes to good ones."""
    seen = set(map(tuple, tried.tolist()))
    pool, hopes, new = tried[:0], np.empty(0), probes.sample(rng, FIRST_POOL)
    for _ in range(1 + ROUNDS):
        fresh = [
            row
            for row in dict.fromkeys(map(tuple, probes.proposable(new).tolist()))
            if row not in seen
        ]
        seen.update(fresh)
        if len(new := np.array(fresh).reshape(-1, tried.shape[1])):
            hoped = np.stack([_hoped_for(view, new) for view in views], axis=-1)
            hopes = np.append(hopes, judge.lead(hoped[None], to_beat[None])[0])
            pool = np.vstack([pool, new])
        parents = np.vstack([tried[best[:PARENTS]], pool[np.argsort(-hopes)[:PARENTS]]])
        new = _changed(parents, probes, rng) if len(parents) else new
    return pool[np.argsort(-hopes, kind="stable")]


def _hoped_for(view: OutcomeView, codes: Floats) -> Floats:
    """Values well towards the better end of the model's intervals."""
    p, goal = view.fit._predict(codes), view.goal
    aim = goal.sign * math.inf if goal.sign else getattr(goal, "value", p.mean)
    low, high = (p.mean + OPTIMISM * (end - p.mean) for end in (p.lower, p.upper))
    return np.clip(np.clip(aim, *goal.limits), low, high)


def _changed(parents: Floats, probes: Probes, rng: np.random.Generator) -> Floats:
    """Copies with one parameter changed: a number a little, a lot, or as far as it goes."""
    children, others = [], probes.sample(rng, CHILDREN)
    columns = rng.choice(probes.space.free, CHILDREN)
    for j in np.unique(columns):
        parameter, values = probes.space.parameters[j], others[columns == j, j]
        base = parents[rng.integers(len(parents), size=len(values))]
        if not isinstance(parameter, Choice):
            reach = rng.choice([0.02, 0.1, 0.5], len(base)) * rng.normal(size=len(base))
            values = parameter.decode(parameter.encode(base[:, j])[:, 0] + reach)
        codes, allowed = probes.moved(base, j, values)
        children.append(codes[allowed])
    return np.vstack(children)
