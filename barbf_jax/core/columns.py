"""What the columns of the unit cube stand for: continuous numbers, steps, or choices."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from jaxtyping import Array, Float
from numpy.typing import NDArray

Kind = Literal["continuous", "stepped", "choice"]


@dataclass(frozen=True)
class Input:
    """One parameter. A choice has a 0/1 column for each value, or one column if it has two."""

    kind: Kind = "continuous"
    width: int = 1
    descriptors: tuple[tuple[float, ...], ...] = ()
    """For each column of a described choice, the coordinates that a 1 in it stands for.

    They are scaled so that the mean squared distance between two values is 1.
    """


@dataclass(frozen=True)
class Columns:
    """The inputs in the order of their columns. A compiled program is specific to them."""

    inputs: tuple[Input, ...]

    @staticmethod
    def continuous(count: int) -> "Columns":
        return Columns((Input(),) * count)

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.owner)

    @cached_property
    def owner(self) -> NDArray[np.intp]:
        """For each column, the number of its input."""
        return np.repeat(np.arange(len(self.inputs)), [each.width for each in self.inputs])

    def of_kind(self, *kinds: Kind) -> NDArray[np.bool_]:
        """Which columns belong to inputs of these kinds."""
        return np.array([each.kind in kinds for each in self.inputs], bool)[self.owner]

    def of_input(self, number: int) -> slice:
        """The columns of one input."""
        first = int(np.searchsorted(self.owner, number))
        return slice(first, first + self.inputs[number].width)

    @cached_property
    def unit_change(self) -> NDArray[np.float64]:
        """Factors on the columns that put any two values of a choice at distance 1."""
        return np.array([1.0 if each.width == 1 else 0.5**0.5 for each in self.inputs])[self.owner]

    def select(self, points: Float[Array, "m d"], *kinds: Kind) -> Float[Array, "m k"]:
        """The columns that belong to inputs of these kinds."""
        wanted = self.of_kind(*kinds)
        return points if wanted.all() else points[:, wanted]

    def spread(self, by_input: Array) -> Array:
        """Repeat each input's entry for each of its columns."""
        return by_input if len(self.inputs) == self.width else by_input[self.owner]
