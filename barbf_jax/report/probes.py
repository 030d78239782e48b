"""The points at which the report consults the model: in today's space, and within its sums."""

import numpy as np

from barbf_jax.campaign.domain import Domain
from barbf_jax.campaign.result import Record
from barbf_jax.space.constraints import System
from barbf_jax.space.parameters import Real
from barbf_jax.space.rounding import Mask
from barbf_jax.space.rules import Rules
from barbf_jax.space.solver import Ranges
from barbf_jax.space.values import Floats

PASSES = 100
TOLERANCE = 1e-12


class Probes:
    """All points are rows of codes.

    Attributes:
        space: Today's space, which may be narrower than the model's.
        tied: Whether some sum is constrained, so that parameters cannot change one at a time.
    """

    def __init__(self, record: Record) -> None:
        self.space = record.space.offered
        self._rules = record.rules or Rules(record.space, None)
        self._domain = Domain(record.space, self._rules, record.seed)
        self.tied = bool(len(self._rules.system.matrix))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Points that could be proposed. If a function allows hardly any, it is not asked."""
        found = self._domain.sample(rng, count)
        if len(found) < min(count, 8):
            return self.space.draw(rng.random((count, len(self.space.free))))
        return np.vstack([found, rng.choice(found, count - len(found))])

    def moved(self, codes: Floats, column: int, values: Floats) -> tuple[Floats, Mask]:
        """The points with one parameter changed, and whether the others could make up for it."""
        held = np.arange(codes.shape[1]) == column
        changed, system = np.where(held, values[:, None], codes), self._rules.system
        if not system.matrix[:, column].any():
            return changed, np.ones(len(changed), bool)
        return rebalanced(changed, held, system, self._rules.ranges)

    def proposable(self, codes: Floats) -> Floats:
        """Those of the points that could be proposed, once they are put on their steps."""
        codes = codes.copy()
        for j, parameter in enumerate(self.space.parameters):
            if isinstance(parameter, Real) and parameter.step is not None:
                codes[:, j] = parameter.level(parameter.position(codes[:, j]))
        codes = codes[self._rules.permitted(codes)]
        listed = self.space.point_set
        return codes if listed is None else listed.take(listed.find(codes))


def rebalanced(codes: Floats, held: Mask, system: System, ranges: Ranges) -> tuple[Floats, Mask]:
    """Restore the sums, moving each parameter in proportion to its excess over its lower bound.

    In a mixture this is Cox's direction: the other shares keep their ratios, and zeros stay zero.
    """
    (low, high, _), movable = ranges, system.matrix.any(axis=0) & ~held
    codes = np.where(movable, np.clip(codes, low, high), codes)
    slacks = TOLERANCE * np.abs(system.matrix) @ np.maximum(np.abs(low), np.abs(high))
    for _ in range(PASSES):
        met = np.ones(len(codes), bool)
        for row, least, most, slack in zip(*system[:3], slacks, strict=True):
            missing = np.clip(sums := codes @ row, least, most) - sums
            met &= np.abs(missing) <= slack
            can = (
                movable
                & (row != 0)
                & np.where(missing[:, None] * row > 0, codes < high, codes > low)
            )
            weights = can * (codes - low)
            weights = np.where(weights.any(axis=1, keepdims=True), weights, can * (high - low))
            effect = weights @ row**2
            step = weights * row * (missing / np.where(effect > 0, effect, np.inf))[:, None]
            codes = np.where(movable, np.clip(codes + step, low, high), codes)
        if met.all():
            break
    return codes, met
