"""What the columns of the unit cube stand for: continuous numbers, steps, or choices."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Kind = Literal["continuous", "stepped", "choice"]


@dataclass(frozen=True)
class Input:
    """One parameter. A choice has a 0/1 column for each value, or one column if it has two."""

    kind: Kind = "continuous"
    width: int = 1


@dataclass(frozen=True)
class Columns:
    """The inputs in the order of their columns. A compiled program is specific to them."""

    inputs: tuple[Input, ...]
    listed: bool = False
    """Whether the search picks from listed points, which nobody centred on the optimum."""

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
