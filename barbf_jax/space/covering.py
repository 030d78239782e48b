"""Today's space, widened to hold earlier trials that lie outside it.

The model works in the wider space, and only today's is proposed. Today's codes keep their meaning.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from barbf_jax.space.parameters import Choice, Parameter, Real, finite
from barbf_jax.space.space import Point, Space
from barbf_jax.space.values import Floats, plain, positions

BELOW_LOG_SCALE = 0.1
"""On a logarithmic scale, the model puts 0 at this multiple of the smallest positive value."""


@dataclass(frozen=True)
class WiderReal(Real):
    """A number that the model scales from `low` to `high`, with the steps and draws of `today`."""

    today: Real = field(kw_only=True)
    least: float = field(kw_only=True)
    """The smallest value, which on a logarithmic scale may lie below `low`."""

    def __post_init__(self) -> None:
        """The parts have been checked."""

    @property
    def size(self) -> float:
        return self.today.size

    def level(self, positions: NDArray[Any]) -> Floats:
        return self.today.level(positions)

    def position(self, codes: Floats) -> Floats:
        return self.today.position(codes)

    def draw(self, uniform: Floats) -> Floats:
        return self.today.draw(uniform)

    def encode(self, codes: Floats) -> Floats:
        return super().encode(np.maximum(codes, self.low))

    def decode(self, unit: Floats) -> Floats:
        return np.clip(super().decode(unit), self.today.low, self.today.high)

    def value(self, code: float) -> Any:
        return value if (value := self.today.value(code)) == code else float(code)

    def code(self, value: Any) -> float:
        with suppress(ValueError):
            return self.today.code(value)
        number = finite("The value", value)
        if not self.least <= number <= self.high:
            raise ValueError(
                f"{value} is outside the bounds {self.today.low} to {self.today.high}."
            )
        return number

    def describe(self) -> dict[str, Any]:
        return dict(type="real", low=self.low, high=self.high, log=self.log, step=None)


class WiderChoice(Choice):
    """Today's values, and then those that were dropped."""

    def __init__(self, today: Choice, dropped: Sequence[object]) -> None:
        super().__init__([*today.values, *dropped])
        self.today = today
        if today.descriptors is not None:
            self.descriptors = np.vstack([today.descriptors, *map(today.descriptors_of, dropped)])

    def draw(self, uniform: Floats) -> Floats:
        return self.today.draw(uniform)


class Covering(Space):
    """A space with wider parameters than the one that it offers, and with that one's points."""

    def __init__(self, offered: Space, parameters: Sequence[Parameter]) -> None:
        super().__init__(parameters, offered.names, offered.point_set)
        self._offered, self.point_set = offered, offered.point_set

    @property
    def offered(self) -> Space:
        return self._offered

    @property
    def continuous(self) -> bool:
        return False

    def contains(self, codes: Floats) -> bool:
        return not outside(self, codes) and self.offered.contains(codes)

    def values(self, codes: Iterable[float]) -> list[Any]:
        codes = list(codes)
        listed = self.point_set is not None and self.contains(np.array(codes))
        return self.offered.values(codes) if listed else super().values(codes)

    def codes(self, point: Point) -> Floats:
        with suppress(ValueError):
            return self.offered.codes(point)
        return super().codes(point)


def covering(space: Space, seen: Mapping[str, Iterable[object]]) -> Space:
    """A space that takes the values `seen`, which are listed by label. It may be `space` itself."""
    wider = [
        _widened(parameter, today, list(seen.get(label, ())))
        for label, parameter, today in zip(
            space.labels, space.parameters, space.offered.parameters, strict=True
        )
    ]
    unchanged = all(new is old for new, old in zip(wider, space.parameters, strict=True))
    return space if unchanged else Covering(space.offered, wider)


def with_dropped(space: Space, dropped: Mapping[int, Sequence[object]]) -> Space:
    """Today's space with more values for some of its choices, which are given by position."""
    wider = [
        WiderChoice(p, dropped[j]) if isinstance(p, Choice) and dropped.get(j) else p
        for j, p in enumerate(space.parameters)
    ]
    return Covering(space, wider) if any(dropped.values()) else space


def outside(space: Space, codes: Floats) -> list[str]:
    """The labels of the values that are beyond today's bounds, off its steps, or dropped."""
    pairs = zip(space.labels, offered(space, codes[None])[0], strict=True)
    return [label for label, inside in pairs if not inside]


def offered(space: Space, codes: Floats) -> NDArray[np.bool_]:
    """For rows of codes, which values are not `outside`."""
    return np.column_stack(list(map(_offers, space.offered.parameters, codes.T)))


def _offers(today: Parameter, codes: Floats) -> NDArray[np.bool_]:
    if isinstance(today, Choice):
        return codes < today.size
    inside = (today.low <= codes) & (codes <= today.high)
    if today.size < np.inf:
        inside[inside] = today.level(today.position(codes[inside])) == codes[inside]
    return inside


def _widened(parameter: Parameter, today: Parameter, seen: list[object]) -> Parameter:
    if isinstance(parameter, Choice):
        assert isinstance(today, Choice)
        dropped = list(parameter.values[today.size :])
        for value in map(plain, seen):
            if not positions(value, [*today.values, *dropped]):
                dropped.append(value)
        same = today.size + len(dropped) == parameter.size
        return parameter if same else WiderChoice(today, dropped)
    assert isinstance(today, Real)
    new = [finite("The value", value) for value in seen if not _takes(parameter, value)]
    if not new:
        return parameter
    earlier = getattr(parameter, "least", parameter.low)
    numbers = np.array([*new, earlier, parameter.high], float)
    low = least = float(numbers.min())
    if today.log and least <= 0:
        floor = parameter.low if earlier <= 0 else np.inf
        low = min(floor, BELOW_LOG_SCALE * min(today.low, numbers[numbers > 0].min()))
    return WiderReal(
        float(low), float(numbers.max()), today.log, today.step, today=today, least=least
    )


def _takes(parameter: Real, value: object) -> bool:
    try:
        parameter.code(value)
    except ValueError:
        return False
    return True
