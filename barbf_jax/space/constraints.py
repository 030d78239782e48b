"""Constraints that a search can read, and so stay inside: `Linear` and `AtMost`."""

import difflib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from barbf_jax.space.parameters import Choice, finite
from barbf_jax.space.space import Point, Space
from barbf_jax.space.values import Floats, plain

Key = str | int
"""A parameter's name or, in a box, its position."""


class System(NamedTuple):
    """Constraints on codes: `least ≤ matrix @ x ≤ most`, and `counts` nonzeros in the `groups`."""

    matrix: Floats
    least: Floats
    most: Floats
    groups: NDArray[np.bool_]
    counts: NDArray[np.int64]

    @staticmethod
    def empty(parameters: int) -> "System":
        rows, none = np.zeros((0, parameters)), np.zeros(0)
        return System(rows, none, none, rows.astype(bool), none.astype(np.int64))

    @staticmethod
    def joined(systems: Iterable["System"], parameters: int) -> "System":
        return System(*map(np.concatenate, zip(System.empty(parameters), *systems, strict=True)))

    @property
    def involved(self) -> NDArray[np.bool_]:
        """Which parameters some constraint names."""
        return np.asarray(self.matrix.any(axis=0) | self.groups.any(axis=0))

    def holds(self, codes: Floats, errors: Floats) -> NDArray[np.bool_]:
        """Which rows meet every constraint, if each of their numbers may be off by its error."""
        sums, slack = codes @ self.matrix.T, errors @ np.abs(self.matrix).T
        within = (self.least - slack <= sums) & (sums <= self.most + slack)
        few = (codes != 0).astype(float) @ self.groups.T <= self.counts
        return np.asarray(within.all(axis=1) & few.all(axis=1))


class Declared(ABC):
    """A constraint that is stated, and not hidden in a function."""

    @abstractmethod
    def system(self, space: Space) -> System:
        """The constraint on the codes of a space."""

    @abstractmethod
    def describe(self) -> dict[str, object]:
        """The constraint as JSON, for storage."""

    def _position(self, space: Space, key: Key) -> int:
        try:
            position = position_of(space, key)
        except ValueError as error:
            raise ValueError(f"The constraint '{self}': {error}") from None
        if isinstance(space.parameters[position], Choice):
            raise ValueError(
                f"The constraint '{self}' names {key!r}, which is a choice. It takes only numbers: "
                "make that a range, with a step if it has few values."
            )
        return position


@dataclass(frozen=True)
class Linear(Declared):
    """A weighted sum of parameters that `equals` a number, or is `at_least` or `at_most` one.

    Args:
        coefficients: A dict from a parameter's name to its weight. For a box, a list with a weight
            for each input.
    """

    coefficients: Mapping[Key, float] | Sequence[float]
    _: KW_ONLY
    equals: float | None = None
    at_least: float | None = None
    at_most: float | None = None

    def __post_init__(self) -> None:
        given, weights = self.coefficients, None
        if hasattr(given, "items"):
            weights = {plain(k): finite(f"The coefficient of {k!r}", v) for k, v in given.items()}
        elif _is_list(given) and not any(isinstance(each, str) for each in given):
            weights = tuple(finite("A coefficient", each) for each in given)  # type: ignore[assignment]
        if weights is None:
            raise ValueError(
                f"Linear takes a weight for each name, as in {{'a': 1, 'b': 1}}, not {given!r}."
            )
        object.__setattr__(self, "coefficients", weights)
        if not self._terms:
            raise ValueError("Linear needs a coefficient that is not 0.")
        for name in ("equals", "at_least", "at_most"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, finite(name, getattr(self, name)))
        if (self.equals is None) == (self.at_least is None and self.at_most is None):
            raise ValueError("A sum needs either equals, or at_least, at_most or both of these.")
        least, most = self._limits
        if least > most:
            raise ValueError(f"at_least = {least:.12g} is above at_most = {most:.12g}: swap them.")

    @property
    def _weights(self) -> dict[Key, float]:
        given = self.coefficients
        return dict(given) if isinstance(given, Mapping) else dict(enumerate(given))

    @property
    def _terms(self) -> dict[Key, float]:
        return {key: weight for key, weight in self._weights.items() if weight}

    @property
    def _limits(self) -> tuple[float, float]:
        if self.equals is not None:
            return self.equals, self.equals
        least = -math.inf if self.at_least is None else self.at_least
        return least, math.inf if self.at_most is None else self.at_most

    def system(self, space: Space) -> System:
        size = len(space.parameters)
        if not isinstance(self.coefficients, Mapping):
            if space.names is not None:
                raise ValueError(
                    f"With names, Linear takes a dict, such as {{{space.names[0]!r}: 1}}."
                )
            if (count := len(self.coefficients)) != size:
                raise ValueError(f"Linear has {count} coefficients, but there are {size} inputs.")
        row = np.zeros((1, size))
        for key, weight in self._weights.items():
            row[0, self._position(space, key)] += weight
        least, most = np.array(self._limits)[:, None]
        return System.empty(size)._replace(matrix=row, least=least, most=most)

    def describe(self) -> dict[str, object]:
        limits = {"equals": self.equals, "at_least": self.at_least, "at_most": self.at_most}
        return {"sum": {_name(key): weight for key, weight in self._terms.items()}, **limits}

    def __str__(self) -> str:
        total = " ".join(
            f"{'+' if w > 0 else '-'} {f'{abs(w):.12g} ' * (abs(w) != 1)}{_name(key)}"
            for key, w in self._terms.items()
        ).removeprefix("+ ")
        least, most = (f"{limit:.12g}" for limit in self._limits)
        if self.equals is not None:
            return f"{total} = {most}"
        if self.at_most is None:
            return f"{total} >= {least}"
        return f"{total} <= {most}" if self.at_least is None else f"{least} <= {total} <= {most}"


@dataclass(frozen=True)
class AtMost(Declared):
    """At most `count` of some parameters differ from 0, as in a blend of few ingredients.

    Args:
        nonzero: The parameters' names. For a box, their positions.
    """

    count: int
    nonzero: Sequence[Key]

    def __post_init__(self) -> None:
        count, names = plain(self.count), self.nonzero
        if type(count) is not int or count < 0:
            raise ValueError(f"The number of nonzero parameters must be 0 or more, not {count!r}.")
        if not isinstance(names, str) and isinstance(names, Iterable):
            names = tuple(map(plain, sorted(names, key=str) if isinstance(names, Set) else names))
        if not isinstance(names, tuple) or not names:
            raise ValueError(f"nonzero takes a list of names, such as ['a', 'b'], not {names!r}.")
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"nonzero lists {twice[0]!r} twice: remove one.")
        object.__setattr__(self, "count", count)
        object.__setattr__(self, "nonzero", names)

    def system(self, space: Space) -> System:
        size = len(space.parameters)
        group = np.isin(np.arange(size), [self._position(space, key) for key in self.nonzero])
        count = min(self.count, size)
        return System.empty(size)._replace(groups=group[None], counts=np.array([count], np.int64))

    def describe(self) -> dict[str, object]:
        return {"nonzero": list(map(_name, self.nonzero)), "count": self.count}

    def __str__(self) -> str:
        return f"at most {self.count} of {', '.join(map(_name, self.nonzero))} nonzero"


Predicate = Callable[[Point], object]
"""Says whether a point may be evaluated."""
Constraint = Predicate | Declared | Sequence[Predicate | Declared]


def from_description(entry: dict[str, Any]) -> Declared:
    """A stored constraint."""
    rest = dict(entry)
    return Linear(rest.pop("sum"), **rest) if "sum" in rest else AtMost(**rest)


def sorted_out(constraint: Constraint | None) -> tuple[list[Declared], list[Predicate]]:
    """Check the user's `constraint`, and separate what is declared from the functions."""
    given = constraint if isinstance(constraint, list | tuple) else [constraint]
    declared, functions = [], []
    for each in () if constraint is None else given:
        if isinstance(each, Declared):
            declared.append(each)
        elif callable(each):
            functions.append(each)
        else:
            raise ValueError(
                "constraint must be a function of a point, a barbf.Linear, a barbf.AtMost or a "
                f"list of these, not {each!r}."
            )
    return declared, functions


def position_of(space: Space, key: object) -> int:
    """Which parameter a user means."""
    key = plain(key)
    if space.names is None and type(key) is int and 0 <= key < len(space.parameters):
        return key
    if isinstance(key, str) and key in space.labels:
        return space.labels.index(key)
    if space.names is None:
        raise ValueError(f"{key!r} is no input's position, from 0 to {len(space.parameters) - 1}.")
    close = difflib.get_close_matches(str(key), space.labels, 1)
    hint = f"Did you mean {close[0]!r}?" if close else f"They are {list(space.labels)}."
    raise ValueError(f"{key!r} is not one of the parameters. {hint}")


def _is_list(value: object) -> bool:
    return hasattr(plain(value), "__len__") and not isinstance(value, str | bytes | Set)


def _name(key: Key) -> str:
    return key if isinstance(key, str) else f"x{key}"
