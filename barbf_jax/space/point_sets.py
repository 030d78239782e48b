"""Finite sets of points, as codes that can be read a chunk at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from barbf_jax.space.parameters import Choice, Floats, Parameter
from barbf_jax.space.rounding import meant_row

CHUNK = 4096


class PointSet(ABC):
    """A numbered set of points."""

    size: int

    @abstractmethod
    def take(self, indices: NDArray[np.intp]) -> Floats:
        """The codes of these members, one row each."""

    @abstractmethod
    def find(self, codes: Floats) -> NDArray[np.intp]:
        """The numbers of those rows of `codes` that are members."""

    def at(self, index: int) -> Floats:
        return self.take(np.array([index]))[0]

    def map(self, function: Callable[[Floats], Any]) -> NDArray[Any]:
        """Apply a function of rows of codes to every member."""
        starts = range(0, self.size, CHUNK)
        chunks = (np.arange(start, min(start + CHUNK, self.size)) for start in starts)
        return np.concatenate([function(self.take(chunk)) for chunk in chunks])


class Rows(PointSet):
    """Listed points."""

    def __init__(self, codes: Floats) -> None:
        self.codes = codes
        self.size = len(codes)

    @cached_property
    def _numbers(self) -> dict[tuple[float, ...], int]:
        return {tuple(row): number for number, row in enumerate(self.codes.tolist())}

    def take(self, indices: NDArray[np.intp]) -> Floats:
        return self.codes[indices]

    def find(self, codes: Floats) -> NDArray[np.intp]:
        found = (self._numbers.get(tuple(row)) for row in codes.tolist())
        return np.array([number for number in found if number is not None], np.intp)

    def meant(self, codes: Floats, parameters: Sequence[Parameter]) -> Floats | None:
        """The only row that a rounded or measured point can mean, if there is one."""
        if len(self.find(codes[None])):
            return codes
        choices = np.array([isinstance(p, Choice) for p in parameters])
        rows = self.codes[np.all(self.codes[:, choices] == codes[choices], axis=1)]
        number = meant_row(codes, rows, self._spans)
        return None if number is None else rows[number]

    @cached_property
    def _spans(self) -> Floats:
        return np.ptp(self.codes, axis=0)


class Product(PointSet):
    """Every combination of the parameters' values, in row-major order."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.parameters = parameters
        self.levels = [parameter.level(np.arange(parameter.size)) for parameter in parameters]
        sizes = [len(levels) for levels in self.levels]
        self.size = math.prod(sizes)
        self._strides = [math.prod(sizes[j + 1 :]) for j in range(len(sizes))]

    def take(self, indices: NDArray[np.intp]) -> Floats:
        axes = zip(self.levels, self._strides, strict=True)
        return np.stack([levels[indices // stride % len(levels)] for levels, stride in axes], 1)

    def find(self, codes: Floats) -> NDArray[np.intp]:
        positions = [p.position(column) for p, column in zip(self.parameters, codes.T, strict=True)]
        nearest = np.dot(self._strides, positions).astype(np.intp)
        return nearest[np.all(self.take(nearest) == codes, axis=1)]


def first_of_each(codes: Floats) -> NDArray[np.intp]:
    """The numbers of the rows that repeat no earlier row."""
    return np.sort(np.unique(codes + 0.0, axis=0, return_index=True)[1])
