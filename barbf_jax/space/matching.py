"""Which experiment a reported point is: a row or step of the space, or an earlier proposal."""

import numpy as np

from barbf_jax.space.parameters import Choice, Integer, Parameter, Real
from barbf_jax.space.point_sets import Rows
from barbf_jax.space.rounding import (
    Mask,
    meant_row,
    rounds_to,
    same_but_for_noise,
    same_in_float32,
)
from barbf_jax.space.space import Space
from barbf_jax.space.values import Floats

NEAR = 1e-3
"""A continuous value counts as the proposed one within this share of its range."""
ROUNDED = 0.02
"""And within this share, if it is the proposed one with fewer digits."""
FINE = 10_000
"""A real with more steps counts as continuous, since a rounded value is a step too."""


class Matcher:
    """Recognizes points of one space that come back a little changed."""

    def __init__(self, space: Space) -> None:
        self.space = space

    def all_listed(self, codes: Floats) -> Floats:
        """The rows or the steps that points mean. What lies between them stays as it is."""
        codes, parameters, table = codes.copy(), self.space.parameters, self.space.point_set
        if isinstance(table, Rows):
            for row in codes:
                if (meant := table.meant(row, parameters)) is not None:
                    row[:] = meant
            return codes
        for column, p in zip(codes.T, parameters, strict=True):
            stepped = not isinstance(p, Choice) and p.step is not None
            if stepped and (off := p.level(p.position(column)) != column).any():
                values, places = np.unique(column[off], return_inverse=True)
                column[off] = np.array([_step(p, value) for value in values])[places]
        return codes

    def proposal(self, told: Floats, asked: Floats, near: float = NEAR) -> int | None:
        """The closest of the `asked` points that `told` can be a report of."""
        if len(found := np.flatnonzero(np.all(asked == told, axis=1))):
            return int(found[0])
        if self.space.point_set is not None and self.space.contains(told):
            return None
        found = np.arange(len(asked))
        for j, parameter in enumerate(self.space.parameters):
            if not len(found):
                break
            found = found[_reports(parameter, float(told[j]), asked[found, j], near)]
        if not len(found):
            return None
        gaps = np.abs(self.space.encode(asked[found]) - self.space.encode(told[None]))
        return int(found[np.argmin(gaps.sum(axis=1))])

    def as_run(self, told: Floats, asked: Floats) -> Floats:
        """The point to record: continuous values as told, and rows and steps as proposed."""
        if np.array_equal(told, asked):
            return told
        listed = self.space.point_set is not None
        return np.where(
            [listed or not _is_continuous(p) for p in self.space.parameters], asked, told
        )


def _step(parameter: Parameter, code: float) -> float:
    assert not isinstance(parameter, Choice)
    position = parameter.position(np.array([code]))
    levels = np.unique(parameter.level(np.clip(position + np.arange(-1, 2), 0, parameter.size - 1)))
    number = meant_row(np.array([code]), levels[:, None], [parameter.high - parameter.low])
    return code if number is None else float(levels[number])


def _reports(parameter: Parameter, told: float, asked: Floats, near: float) -> Mask:
    if isinstance(parameter, Choice | Integer) or _is_coarse_step(parameter, told):
        return same_in_float32(told, asked)
    gap = np.abs(parameter.encode(asked) - parameter.encode(np.array([told]))).sum(axis=1)
    rounded = same_but_for_noise(told, asked) | (rounds_to(told, asked) & (gap <= ROUNDED))
    return rounded | ((gap < near) & _is_continuous(parameter))


def _is_continuous(parameter: Parameter) -> bool:
    return not isinstance(parameter, Choice | Integer) and parameter.size > FINE


def _is_coarse_step(parameter: Real, code: float) -> bool:
    if parameter.size > FINE:
        return False
    return bool(parameter.level(parameter.position(np.array([code])))[0] == code)
