"""What is wanted of one outcome: a direction or a target, limits, and the values that can occur."""

import math
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from barbf_jax.space.parameters import finite
from barbf_jax.space.values import Floats


@dataclass(frozen=True, kw_only=True, repr=False)
class Goal:
    """The limits on an outcome, and its possible range."""

    kind: ClassVar[str]
    sign: ClassVar[float] = 0.0
    """1 if more is better, −1 if less is, and otherwise 0."""
    is_objective: ClassVar[bool] = True

    at_least: float | None = None
    at_most: float | None = None
    possible: tuple[float | None, float | None] | None = None

    def __post_init__(self) -> None:
        for name in ("at_least", "at_most"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, finite(name, getattr(self, name)))
        if self.possible is not None:
            object.__setattr__(self, "possible", _checked_range(self.possible))
        (least, most), (low, high) = self.limits, self.range
        if least > most:
            raise ValueError(f"at_least={least:g} is above at_most={most:g}. Swap them.")
        if least == most:
            raise ValueError(
                f"at_least and at_most are both {least:g}, which leaves no room. "
                f"Allow a tolerance, or use Target({least:g})."
            )
        if least > high or most < low:
            limit = f"at_least={least:g}" if least > high else f"at_most={most:g}"
            raise ValueError(f"No value in possible=({low:g}, {high:g}) meets {limit}.")

    def __repr__(self) -> str:
        given = ((field.name, getattr(self, field.name)) for field in fields(self))
        arguments = ", ".join(f"{name}={value}" for name, value in given if value is not None)
        return f"{type(self).__name__}({arguments})"

    @property
    def limits(self) -> tuple[float, float]:
        """The least and most that a feasible trial has. An open end is infinite."""
        return _ends(self.at_least, self.at_most)

    @property
    def limited(self) -> bool:
        return self.at_least is not None or self.at_most is not None

    @property
    def range(self) -> tuple[float, float]:
        """The ends of `possible`. An open end is infinite."""
        return _ends(*(self.possible or (None, None)))

    @property
    def target(self) -> float | None:
        """The value to come close to, if there is one."""
        return None

    def gain(self, values: Floats) -> Floats:
        """An objective's values on a scale on which more is better."""
        return self.sign * values

    def orientation(self, values: Floats) -> float:
        """The sign under which a model takes the outcome, since it resolves high values best.

        With no better side, the longer tail of the first values points down. Later ones have no
        say, so that the sign stays as it is during a search.
        """
        one_sided = (self.at_least is not None) - (self.at_most is not None)
        if self.sign or (one_sided and not self.is_objective):
            return self.sign or float(one_sided)
        first = values[~np.isnan(values)][:16]
        return -1.0 if len(first) and np.mean(first) > np.median(first) else 1.0


class Maximize(Goal):
    """An objective that should be large.

    Args:
        at_least: A trial is feasible only if the outcome is measured, and is this or more.
        at_most: Likewise, this or less.
        possible: The (low, high) that can occur, with None for an open end. Predictions stay
            inside, and the search expects no gain beyond.
    """

    kind, sign = "maximize", 1.0


class Minimize(Goal):
    """An objective that should be small. The arguments are those of `Maximize`."""

    kind, sign = "minimize", -1.0


@dataclass(frozen=True, repr=False)
class Target(Goal):
    """An objective that should be close to `value`. The keywords are those of `Maximize`."""

    kind = "target"

    value: float

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "value", finite("A target", self.value))
        for name, (low, high) in (("possible", self.range), ("its limits", self.limits)):
            if not low <= self.value <= high:
                raise ValueError(
                    f"The target {self.value:g} is outside {name}, from {low:g} to {high:g}."
                )

    @property
    def target(self) -> float:
        return self.value

    def gain(self, values: Floats) -> Floats:
        return -np.abs(values - self.value)


class Limit(Goal):
    """An outcome that only has to be `at_least` or `at_most` something, or both."""

    kind, is_objective = "limit", False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.limited:
            raise ValueError("A Limit needs at_least, at_most or both.")


KINDS: dict[str, type[Goal]] = {kind.kind: kind for kind in (Maximize, Minimize, Target, Limit)}


def _ends(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else low, math.inf if high is None else high


def _checked_range(possible: object) -> tuple[float | None, float | None]:
    if not isinstance(possible, list | tuple | np.ndarray) or len(possible) != 2:
        raise ValueError(f"possible must be a pair, such as (0, 100), not {possible!r}.")
    low, high = (
        None if end is None or end == unbounded else finite("Each end of possible", end)
        for end, unbounded in zip(possible, (-math.inf, math.inf), strict=True)
    )
    if low is not None and high is not None and low >= high:
        raise ValueError(f"possible must be (low, high) with low below high, not {possible!r}.")
    return low, high
