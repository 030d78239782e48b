"""The kinds of parameter, and the maps between their values, codes and the unit interval.

A value's *code* is one float: the number itself, or a choice's position in its list.
"""

import math
import re
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from barbf_jax.space.descriptors import Descriptors, checked_descriptors
from barbf_jax.space.rounding import has_many_digits, margins, meant_row, rounds_to, same_in_float32
from barbf_jax.space.values import Floats, is_number, plain, positions

LARGEST_WHOLE = 2**53
MAX_CHOICES = 1000


def _is_finite(value: Any) -> bool:
    return is_number(value) and value == value and abs(value) < 1e308


def finite(name: str, value: Any) -> float:
    value = plain(value)
    if not _is_finite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


@lru_cache(maxsize=4096, typed=True)
def _count_steps(low: float, high: float, step: float) -> int:
    span = Decimal(repr(high)) - Decimal(repr(low))
    return int(span / Decimal(repr(step)) + Decimal("1e-9")) + 1


@lru_cache(maxsize=4096, typed=True)
def _decimals(number: float) -> int:
    return -int(Decimal(repr(number)).as_tuple().exponent)


@lru_cache(maxsize=16384)
def _snapped(parameter: "Real", number: float) -> float:
    """The step that a number is but for arithmetic or float32, or else the number itself."""
    nearest = parameter.level(parameter.position(np.array([number])))
    close = abs(nearest[0] - number) <= 1e-5 * (parameter.step or 0.0)
    return float(nearest[0]) if close or same_in_float32(number, nearest)[0] else number


@dataclass(frozen=True)
class Real:
    """A number from `low` to `high`, both included. Equal bounds fix it.

    Args:
        log: Search on a logarithmic scale, for a range that spans orders of magnitude.
        step: Allow only `low`, `low + step`, `low + 2 * step` and so on.
    """

    low: float
    high: float
    log: bool = False
    step: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "low", self._number("The lower bound", self.low))
        object.__setattr__(self, "high", self._number("The upper bound", self.high))
        if self.low > self.high:
            raise ValueError(f"The bounds {self.low} and {self.high} are reversed: put low first.")
        if not math.isfinite(self.high - self.low):
            raise ValueError("The bounds are too far apart for floating point: narrow them.")
        if not isinstance(self.log, bool):
            raise ValueError(f"log must be true or false, not {self.log!r}.")
        if self.log and self.low <= 0:
            raise ValueError(f"A log scale needs a lower bound above 0, not {self.low}.")
        if self.step is not None:
            step = self._number("step", self.step)
            object.__setattr__(self, "step", step)
            if step <= 0 or (self.high - self.low) / step > 2 * LARGEST_WHOLE:
                raise ValueError(f"step must be above 0 and give at most 2^54 values, not {step}.")
            if self.size == 1 and self.low < self.high:
                raise ValueError(f"step {step} is wider than the range {self.low} to {self.high}.")

    _number = staticmethod(finite)

    @property
    def size(self) -> float:
        """How many values there are."""
        if self.step is None:
            return 1 if self.low == self.high else math.inf
        return _count_steps(self.low, self.high, self.step)

    @property
    def width(self) -> int:
        """How many inputs of the unit cube it takes."""
        return int(self.low < self.high)

    def level(self, positions: NDArray[Any]) -> Floats:
        """The codes of the steps at these positions: 0.3, and not 0.30000000000000004."""
        step = self.step or 0.0
        codes = self.low + np.asarray(positions, float) * step
        digits = max(_decimals(self.low), _decimals(step))
        if 0 < digits <= 22 and max(-self.low, self.high) * 10.0**digits < LARGEST_WHOLE:
            codes = np.round(codes, digits)
        return np.clip(codes, self.low, self.high) + 0.0

    def position(self, codes: Floats) -> Floats:
        """The positions of the nearest steps."""
        return np.clip(np.rint((codes - self.low) / (self.step or 1.0)), 0, self.size - 1)

    def encode(self, codes: Floats) -> Floats:
        """Map codes to `width` columns in [0, 1]."""
        if not self.width:
            return np.empty((len(codes), 0))
        scale: Any = np.log if self.log else np.asarray
        low, high = scale(float(self.low)), scale(float(self.high))
        return np.clip((scale(codes) - low) / ((high - low) or 1.0), 0.0, 1.0)[:, None]

    def decode(self, unit: Floats) -> Floats:
        """The nearest valid codes. The ends of the interval give the bounds exactly."""
        unit = np.clip(unit, 0.0, 1.0)
        if self.log:
            codes = np.exp((1 - unit) * math.log(self.low) + unit * math.log(self.high))
        else:
            codes = self.low + unit * (self.high - self.low)
        codes = np.where(unit == 0, self.low, np.where(unit == 1, self.high, codes))
        codes = np.clip(codes, self.low, self.high)
        return codes if self.step is None else self.level(self.position(codes))

    def draw(self, uniform: Floats) -> Floats:
        """Turn uniform numbers into codes, with an equal share for each step."""
        if self.step is None or self.log:
            return self.decode(uniform)
        return self.level(np.minimum(np.floor(uniform * self.size), self.size - 1))

    def value(self, code: float) -> Any:
        return float(code)

    def code(self, value: Any) -> float:
        """Check a value. It may lie between steps, as a real measurement sometimes does."""
        if type(value) is float and self.step is None and self.low <= value <= self.high:
            return value
        number = float(self._number("The value", value))
        if not self.low <= number <= self.high:
            bound = float(self.low if number < self.low else self.high)
            if (self.log and number <= 0) or not self._means_bound(number, bound):
                raise ValueError(f"{value} is outside the bounds {self.low} to {self.high}.")
            number = bound
        return number if self.step is None else _snapped(self, number)

    def _means_bound(self, number: float, bound: float) -> bool:
        """Whether a number outside is the bound after arithmetic, float32 or rounding."""
        span = self.high - self.low
        slack = 1e-7 * (bound if self.log else span) + 1e-14 * abs(number)
        if abs(number - bound) <= min(slack, 1e-5 * (self.step or math.inf)):
            return True
        exact = np.array([bound])
        rounded = has_many_digits(exact) & rounds_to(number, exact)
        rounded &= np.isfinite(margins(number, exact, span))
        return bool(same_in_float32(number, exact)[0] or rounded[0])

    def describe(self) -> dict[str, Any]:
        return dict(type="real", low=self.low, high=self.high, log=self.log, step=self.step)


@dataclass(frozen=True)
class Integer(Real):
    """A whole number from `low` to `high`, both included. `log` and `step` are as for `Real`."""

    low: int
    high: int
    log: bool = False
    step: int = 1

    @staticmethod
    def _number(name: str, value: Any) -> int:
        if finite(name, value) % 1 or abs(plain(value)) > LARGEST_WHOLE:
            raise ValueError(f"{name} must be a whole number within ±2^53, not {plain(value)!r}.")
        return int(value)

    def __post_init__(self) -> None:
        self._number("step", self.step)
        super().__post_init__()

    @property
    def size(self) -> int:
        return (self.high - self.low) // self.step + 1

    # A distance from `low` may pass 2^53, where floats skip whole numbers, so these count in int64.
    def level(self, positions: NDArray[Any]) -> Floats:
        steps = np.clip(np.asarray(positions).astype(np.int64), 0, self.size - 1)
        return (self.low + steps * self.step).astype(float)

    def position(self, codes: Floats) -> NDArray[Any]:
        whole = np.rint(np.clip(codes, self.low, self.high))
        steps, rest = np.divmod(whole.astype(np.int64) - self.low, self.step)
        return np.minimum(steps + (rest + (codes - whole) > self.step / 2), self.size - 1)

    def value(self, code: float) -> int:
        return int(code)

    def code(self, value: Any) -> float:
        """Check a value, which arithmetic may have left as 3.0000000000000004."""
        number = finite("The value", value)
        inexact = 0 < abs(number - round(number)) <= max(1e-5, min(1e-14 * abs(number), 0.25))
        return super().code(round(number) if inexact else value)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"type": "integer"}


class Choice:
    """One of some unordered values, of any type. The objective gets the value itself.

    Args:
        descriptors: Numbers that describe each value, so that results for one inform similar ones:
            a dict from value to a list of numbers, or a DataFrame with the values as its index.
    """

    def __init__(self, values: Iterable[Any], descriptors: Descriptors | None = None) -> None:
        if isinstance(values, str | bytes | Set | Mapping) or not isinstance(values, Iterable):
            raise ValueError(f"Choice takes a list, such as Choice(['a', 'b']), not {values!r}.")
        self.values = tuple(plain(v) for v, _ in zip(values, range(MAX_CHOICES + 1), strict=False))
        if not 1 <= len(self.values) <= MAX_CHOICES:
            raise ValueError(f"A choice needs from 1 to {MAX_CHOICES:,} values.")
        self.size = len(self.values)
        self.width = self.size if self.size > 2 else self.size - 1
        for position, value in enumerate(self.values):
            if positions(value, self.values)[0] != position:
                raise ValueError(f"The choice {value!r} is listed twice: remove one.")
        self._described_by = descriptors
        self.descriptors: Floats | None = (
            None if descriptors is None else checked_descriptors(self.values, descriptors)
        )

    def __repr__(self) -> str:
        return f"Choice({list(self.values)!r})"

    def descriptors_of(self, other: object) -> Floats:
        """The descriptors of a value that is not listed: as they were given, or else the mean."""
        assert self.descriptors is not None
        assert self._described_by is not None
        try:
            return checked_descriptors([self.values[0], other], self._described_by)[1]
        except ValueError:
            return self.descriptors.mean(axis=0)

    def level(self, positions: NDArray[Any]) -> Floats:
        return np.asarray(positions, float)

    def position(self, codes: Floats) -> Floats:
        return codes

    def encode(self, codes: Floats) -> Floats:
        """One column per value, though two values need only one, and a single value none."""
        return (codes[:, None] == np.arange(self.size - self.width, self.size)).astype(float)

    def draw(self, uniform: Floats) -> Floats:
        return np.minimum(np.floor(uniform * self.size), self.size - 1)

    def value(self, code: float) -> Any:
        return self.values[int(code)]

    def code(self, value: Any) -> float:
        """The position of an equal value: one of the same type, since `True == 1 == 1.0`."""
        value = plain(value)
        found = positions(value, self.values) or self._meant_number(value)
        if not found:
            raise ValueError(f"{value!r} is not one of {list(self.values)!r}.")
        return float(found[0])

    def _meant_number(self, value: object) -> list[int]:
        """The position of the number that a slightly different one stands for, if there is one."""
        numbers = {i: float(own) for i, own in enumerate(self.values) if _is_finite(own)}
        huge = isinstance(value, int) and abs(value) > LARGEST_WHOLE  # floats cannot tell it apart
        if huge or not numbers or not _is_finite(value):
            return []
        listed, told = np.array(list(numbers.values())), np.array([value], float)
        row = meant_row(told, listed[:, None], [float(np.ptp(listed))])
        return [] if row is None else [list(numbers)[row]]

    def describe(self) -> dict[str, Any]:
        return {"type": "choice", "choices": [_label(value) for value in self.values]}


def _label(value: Any) -> Any:
    """A JSON scalar that stands for the value, and is the same in every process."""
    number = isinstance(value, float) and math.isfinite(value)
    if number or value is None or isinstance(value, str | int):
        return value
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


Parameter = Real | Choice


def on_step(parameter: Parameter, code: float) -> bool:
    """Whether a code within the bounds is one that the parameter takes."""
    if parameter.size == math.inf:
        return True
    return bool(parameter.level(parameter.position(np.array([code])))[0] == code)
