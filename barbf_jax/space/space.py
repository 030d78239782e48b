"""A search space, and the trip from the user's points through codes to the unit cube."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from barbf_jax.space.parameters import (
    Choice,
    Floats,
    Integer,
    Parameter,
    Real,
    is_number,
    on_step,
    plain,
)
from barbf_jax.space.point_sets import PointSet, Product

MAX_INPUTS = 1000
"""The most inputs that a model gets. Each value of a choice is one."""
MAX_LISTED = 20_000
"""Discrete spaces up to this size are searched in full at every step; larger ones are sampled."""

Point = Any
"""A float64 vector, or a dict if the space has names."""


class Space:
    """Parameters with or without names, and the finite set of their points if there is one."""

    def __init__(
        self,
        parameters: Sequence[Parameter],
        names: Sequence[str] | None = None,
        point_set: PointSet | None = None,
    ) -> None:
        self.parameters = tuple(parameters)
        self.names = None if names is None else tuple(names)
        self.labels = self.names or tuple(f"x{j}" for j in range(len(parameters)))
        self.free = [j for j, parameter in enumerate(parameters) if parameter.width]
        self.width = sum(parameter.width for parameter in parameters)
        if not parameters:
            raise ValueError("The space is empty: give it at least one parameter.")
        if self.width > MAX_INPUTS:
            raise ValueError(
                f"The space has {self.width:,} inputs, counting each value of a choice, "
                f"and the limit is {MAX_INPUTS:,}. Leave out names and identifiers."
            )
        sizes = (min(parameter.size, MAX_LISTED + 1) for parameter in parameters)
        if point_set is None and math.prod(sizes) <= MAX_LISTED:
            point_set = Product(parameters)
        self.point_set = point_set

    @property
    def offered(self) -> "Space":
        """The space whose points are proposed. It is narrower if this one covers earlier plans."""
        return self

    @property
    def continuous(self) -> bool:
        """Whether every point of the unit cube is a point of the space."""
        return self.point_set is None and all(
            self.parameters[j].size == math.inf for j in self.free
        )

    def encode(self, codes: Floats) -> Floats:
        """Rows of codes as points of the unit cube."""
        return np.hstack([p.encode(codes[:, j]) for j, p in enumerate(self.parameters)])

    def draw(self, uniform: Floats) -> Floats:
        """Rows of codes from uniform numbers, of which there is a column per free parameter."""
        full = np.zeros((len(uniform), len(self.parameters)))
        full[:, self.free] = uniform
        return np.stack([p.draw(full[:, j]) for j, p in enumerate(self.parameters)], axis=1)

    def contains(self, codes: Floats) -> bool:
        """Whether a checked point could be proposed: it is a listed row, or lies on every step."""
        if self.point_set is not None:
            return len(self.point_set.find(codes[None])) > 0
        return all(map(on_step, self.parameters, codes))

    def values(self, codes: Iterable[float]) -> list[Any]:
        return [p.value(code) for p, code in zip(self.parameters, codes, strict=True)]

    def point(self, codes: Sequence[float] | Floats) -> Point:
        """A new object, which the objective is free to change."""
        if self.names is None:
            return np.array(codes, float)
        return dict(zip(self.names, self.values(codes), strict=True))

    def points(self, codes: Floats) -> Any:
        """Several points: a matrix, or a list of dicts."""
        return codes.copy() if self.names is None else [self.point(row) for row in codes.tolist()]

    def codes(self, point: Point) -> Floats:
        """Check one of the user's points."""
        codes = []
        for label, p, value in zip(self.labels, self.parameters, self._unpack(point), strict=True):
            try:
                codes.append(p.code(value))
            except ValueError as error:
                raise ValueError(f"Parameter {label!r}: {error}") from None
        return np.array(codes)

    def rows(self, points: Any) -> Floats:
        """Check one point or several."""
        if not self.is_several(points):
            return self.codes(points)[None]
        if hasattr(points, "columns"):
            points = points.to_dict("records") if self.names else points.to_numpy()
        if self.names is None and hasattr(points, "shape"):
            points = np.asarray(points).tolist()
        return np.array([self.codes(point) for point in points]).reshape(-1, len(self.parameters))

    def is_several(self, points: Any) -> bool:
        if hasattr(points, "columns"):
            return True
        if isinstance(plain(points), str | Mapping) or not hasattr(plain(points), "__len__"):
            return False
        if self.names is not None:
            return not hasattr(points, "keys")
        if len(points) == 0 or not is_number(plain(next(iter(points)))):
            return True
        return len(self.parameters) == 1 and len(points) > 1

    def _unpack(self, point: Point) -> list[Any]:
        if self.names is not None:
            if not hasattr(point, "keys"):
                raise ValueError(f"A point is a dict with keys {list(self.names)}, not {point!r}.")
            if missing := [name for name in self.names if name not in point]:
                raise ValueError(f"The point {dict(point)!r} has no value for {missing[0]!r}.")
            return [point[name] for name in self.names]
        point = plain(point)
        values = [point] if is_number(point) else point
        size = len(self.parameters)
        if isinstance(values, str | Mapping) or not hasattr(values, "__len__"):
            raise ValueError(f"A point is a sequence of {size} numbers, not {point!r}.")
        if len(values) != size:
            raise ValueError(f"The point {point!r} has length {len(values)}, but must have {size}.")
        return list(values)

    def describe(self) -> dict[str, Any]:
        """The space as JSON, for storage."""
        parameters = [
            {"name": label} | parameter.describe()
            for label, parameter in zip(self.labels, self.parameters, strict=True)
        ]
        return {"named": self.names is not None, "parameters": parameters, "table": None}


def box(bounds: Any) -> list[Real]:
    """Check a sequence of (low, high) pairs, or SciPy's `Bounds`."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = list(zip(bounds.lb, bounds.ub, strict=True))
    if isinstance(bounds, str | Mapping) or not hasattr(bounds, "__len__"):
        raise ValueError(f"Bounds are a list of (low, high) pairs, not {bounds!r}.")
    return [_interval(f"Input {j}", pair) for j, pair in enumerate(bounds)]


def _interval(label: str, pair: Any) -> Real:
    if isinstance(pair, Real | Choice):
        raise ValueError(f"{pair!r} needs a name: write the space as {{'name': {pair!r}}}.")
    if isinstance(plain(pair), str) or not hasattr(plain(pair), "__len__") or len(pair) != 2:
        raise ValueError(f"{label} needs a (low, high) pair, as in [(0, 1)], not {pair!r}.")
    try:
        return Real(*pair)
    except ValueError as error:
        raise ValueError(f"{label}: {error}") from None


def as_space(space: Any) -> Space:
    """Check any of the forms in which a user gives a space."""
    if isinstance(space, Space):
        return space
    if hasattr(space, "columns"):
        raise ValueError("To search the rows of a DataFrame, write barbf.Table(frame).")
    if not isinstance(space, Mapping):
        return Space(box(space))
    parameters: list[Parameter] = []
    for name, parameter in space.items():
        if not isinstance(name, str) or not name:
            raise ValueError(f"A parameter's name must be text, not {name!r}.")
        if isinstance(parameter, tuple):
            parameter = _interval(f"Parameter {name!r}", parameter)
        if not isinstance(parameter, Real | Choice):
            raise ValueError(
                f"Parameter {name!r} must be barbf.Real(low, high), barbf.Integer(low, high) "
                f"or barbf.Choice(values), not {parameter!r}."
            )
        parameters.append(parameter)
    return Space(parameters, list(space))


def from_description(description: dict[str, Any]) -> Space:
    """The parameters of a stored space, in which a choice's values are their labels."""
    parameters: list[Parameter] = []
    for entry in description["parameters"]:
        if entry["type"] == "choice":
            parameters.append(Choice(_told_apart(entry["choices"])))
        else:
            kind = {"real": Real, "integer": Integer}[entry["type"]]
            parameters.append(kind(entry["low"], entry["high"], entry["log"], entry["step"]))
    names = [entry["name"] for entry in description["parameters"]]
    return Space(parameters, names if description["named"] else None)


def _told_apart(labels: list[Any]) -> list[Any]:
    """Number the labels that several values share, as two lambdas do."""
    return [
        f"{label} #{position}" if isinstance(label, str) and labels.count(label) > 1 else label
        for position, label in enumerate(labels)
    ]
