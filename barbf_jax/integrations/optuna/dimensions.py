"""Optuna's distributions as parameters, and its values as codes."""

import math
import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from barbf_jax.space.parameters import Choice, Integer, Parameter, Real
from barbf_jax.space.values import Floats, as_number

Value = object
"""What `suggest_float`, `suggest_int` or `suggest_categorical` returns."""


@dataclass(frozen=True)
class _OpenReal(Real):
    """A range that old trials may lie outside of. They then lie outside the unit interval."""

    def encode(self, codes: Floats) -> Floats:
        low, high = float(self.low), float(self.high)
        if self.log:
            codes, low, high = np.log(codes), float(np.log(low)), float(np.log(high))
        return ((codes - low) / ((high - low) or 1.0))[:, None][:, : self.width]


@dataclass(frozen=True)
class _OpenInteger(Integer):
    encode = _OpenReal.encode


class Dimension:
    """One distribution. Raises ValueError if it is past a parameter's limits."""

    def __init__(self, distribution: BaseDistribution) -> None:
        self.distribution = d = distribution
        self.parameter: Parameter
        self._known: dict[float, float] = {}
        if isinstance(d, CategoricalDistribution):
            # Optuna stores equal choices, such as 1 and True, as the first of them.
            self._indices = sorted({d.to_internal_repr(choice) for choice in d.choices})
            self.parameter = Choice(range(len(self._indices)))
        elif isinstance(d, IntDistribution):
            self.parameter = _OpenInteger(d.low, d.high, bool(d.log), d.step)
        elif isinstance(d, FloatDistribution):
            self.parameter = _OpenReal(d.low, d.high, bool(d.log), d.step)
        else:
            raise ValueError(f"{type(d).__name__} is no distribution that it knows.")

    @cached_property
    def fingerprint(self) -> int:
        return fingerprint(self.distribution)

    @property
    def centre(self) -> float:
        if isinstance(self.parameter, Choice):
            return 0.0
        return float(self.parameter.decode(np.array([0.5]))[0])

    def value(self, code: float) -> Value:
        internal = self._indices[int(code)] if isinstance(self.parameter, Choice) else code
        return self.distribution.to_external_repr(internal)

    def code(self, value: Value) -> float:
        """A number may lie outside the range. NaN is for a value that has no place on the scale."""
        if isinstance(self.parameter, Choice):
            with suppress(ValueError):
                return float(self._indices.index(self.distribution.to_internal_repr(value)))
            return math.nan
        number = as_number(value)
        if number is None or not math.isfinite(number) or (self.parameter.log and number <= 0):
            return math.nan
        if self.parameter.step is None:
            return number
        if number not in self._known:
            self._known[number] = number
            with suppress(ValueError):  # other samplers leave 0.3 as 0.30000000000000004
                self._known[number] = self.parameter.code(number)
        return self._known[number]

    def nearest(self, codes: Floats) -> Floats:
        """The nearest codes that may be proposed."""
        p = self.parameter
        if isinstance(p, Choice):
            return codes
        return np.clip(codes, p.low, p.high) if p.step is None else p.level(p.position(codes))


def fingerprint(distribution: BaseDistribution) -> int:
    return zlib.crc32(repr(distribution).encode(errors="backslashreplace"))


def hull(distributions: list[BaseDistribution]) -> BaseDistribution:
    """The last distribution, widened to cover the others."""
    last = distributions[-1]
    if not isinstance(last, IntDistribution | FloatDistribution):
        return last
    alike = [d for d in distributions if isinstance(d, type(last)) and d.log == last.log]
    low, high = min(d.low for d in alike), max(d.high for d in alike)
    if last.step is not None and (
        any(d.step != last.step or (d.low - low) % last.step for d in alike)
    ):
        return last
    return type(last)(low, high, log=last.log, step=last.step)  # type: ignore[arg-type]
