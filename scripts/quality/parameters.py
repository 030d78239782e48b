"""Typed inputs. A point is a vector of codes: each number itself, or a choice's position."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Value = float | int | str


@dataclass(frozen=True)
class Parameter:
    """One input, whose codes run from `low` to `high`, both included."""

    name: str
    kind: Literal["real", "log", "integer", "choice"]
    low: float
    high: float
    labels: tuple[str, ...] = ()  # a choice's values

    @property
    def discrete(self) -> bool:
        """Whether its codes are whole numbers."""
        return self.kind in ("integer", "choice")

    def value(self, code: float) -> Value:
        """The value that a user would see."""
        if self.kind == "choice":
            return self.labels[int(code)]
        return int(code) if self.kind == "integer" else float(code)

    def code(self, value: Value) -> float:
        """The inverse of `value`."""
        return float(self.labels.index(value) if self.kind == "choice" else value)

    def to_unit(self, codes: Array) -> Array:
        """Map the range of codes to [0, 1]."""
        scale = np.log if self.kind == "log" else np.asarray
        return (scale(codes) - scale(self.low)) / (scale(self.high) - scale(self.low))

    def from_unit(self, us: Array) -> Array:
        """Map [0, 1] to codes, with an equal share for each discrete value."""
        if self.discrete:
            codes = self.low + np.floor(us * (self.high - self.low + 1))
        elif self.kind == "log":
            codes = self.low * (self.high / self.low) ** us
        else:
            codes = self.low + us * (self.high - self.low)
        return np.clip(codes, self.low, self.high)


def choice(name: str, labels: Sequence[str]) -> Parameter:
    """An unordered choice."""
    return Parameter(name, "choice", 0, len(labels) - 1, tuple(labels))


def box(bounds: Sequence[tuple[float, float]]) -> tuple[Parameter, ...]:
    """A real input for each (low, high) pair."""
    return tuple(
        Parameter(f"x{i:03}", "real", float(low), float(high))
        for i, (low, high) in enumerate(bounds)
    )
