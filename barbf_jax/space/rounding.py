"""Whether a reported number is a listed one that was rounded, weighed out or stored in float32."""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from barbf_jax.space.values import Floats

Mask = NDArray[np.bool_]

WEIGHING = 0.005
"""How far a measured number may be from a listed one, as a share of it and of the range."""
COARSEST = 0.05
"""How far rounding may move a listed number, as a share of the range."""
ROUNDED_MARGIN, WEIGHED_MARGIN = 3.0, 99.0
"""How many times farther away every other listed number must be."""


def _single(numbers: Floats | float) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(numbers, np.float32).astype(float)


def _single_digits(number: float) -> str:
    return str(np.float32(_single(number)))


def same_in_float32(told: float, exact: Floats) -> Mask:
    """Whether one number is just what float32 makes of the other."""
    if told == 0:
        return exact == 0
    widened = (exact == _single(told)) & ~_is_whole(exact) & (float(_single_digits(told)) == told)
    return (exact == told) | (_single(exact) == told) | widened


def same_but_for_noise(told: float, exact: Floats) -> Mask:
    """Whether only float32, a little arithmetic or printing 15 digits lies between the numbers."""
    return same_in_float32(told, exact) | (np.abs(exact - told) <= 1e-14 * abs(told))


def rounds_to(told: float, exact: Floats) -> Mask:
    """Whether `exact`, rounded at the last digit of `told` that is not 0, gives `told`."""
    if told == 0:
        return np.ones(len(exact), bool)
    text = _single_digits(told) if _single(told) == told else f"{told:.15g}"
    half = 0.5 * 10.0 ** int(Decimal(text).normalize().as_tuple().exponent)
    return np.abs(exact - float(text)) <= half * (1 + 1e-6)


def _leading_unit(numbers: Floats) -> Floats:
    return 10.0 ** np.floor(np.log10(np.maximum(np.abs(numbers), 1e-300)))


def _is_whole(numbers: Floats | float) -> Mask:
    return np.asarray((np.rint(numbers) == numbers) & (np.abs(numbers) < 2**53))


def has_many_digits(numbers: Floats) -> Mask:
    """Whether numbers look computed and not typed: over 4 digits, or over 6 if they are whole."""
    scaled = numbers / _leading_unit(numbers) * np.where(_is_whole(numbers), 1e5, 1e3)
    return np.abs(scaled - np.rint(scaled)) > 1e-7 * np.abs(scaled)


def margins(told: float, listed: Floats, span: float) -> Floats:
    """How many times farther than each listed number its rivals must be, for `told` to mean it.

    It is infinite where `told` is plainly another number, as 0.7 is for 0.74, or 100 for 101.
    """
    error, size = np.abs(listed - told), np.abs(listed)
    scale = span or size
    two_digits = (error <= 0.05 * _leading_unit(listed) * (1 + 1e-6)) & (error <= 0.5)
    rounded = rounds_to(told, listed) & (error <= COARSEST * scale)
    rounded &= has_many_digits(listed) | two_digits
    weighed = (error <= WEIGHING * np.minimum(size, scale)) & ~(_is_whole(listed) & _is_whole(told))
    weighed |= ((listed == 0) | (told == 0)) & (error <= 1e-7 * span)
    rounded |= same_but_for_noise(told, listed)
    return np.select([rounded, weighed], [ROUNDED_MARGIN, WEIGHED_MARGIN], math.inf)


def meant_row(told: Floats, rows: Floats, spans: Sequence[float] | Floats) -> int | None:
    """The only row that `told` can mean, if there is one.

    Each of its cells must fit, and against every other row some cell must fit far better.
    """
    fitting = np.arange(len(rows))
    for j, span in enumerate(spans):
        fitting = fitting[np.isfinite(margins(told[j], rows[fitting, j], span))]
    if not len(fitting):
        return None
    errors = np.abs(rows - told)
    best = int(fitting[np.argmin((errors[fitting] / np.where(spans, spans, 1.0)).sum(axis=1))])
    needed = np.concatenate([margins(told[j], rows[[best], j], s) for j, s in enumerate(spans)])
    beaten = np.any(errors > needed * errors[best], axis=1)
    rivals = fitting[fitting != best]
    contested = np.any(errors[best] > ROUNDED_MARGIN * errors[rivals])
    return best if beaten.sum() == len(rows) - 1 and not contested else None
