"""What an evaluation gave: a value, or the reason why it failed."""

import math
import reprlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from barbf_jax.space.parameters import Floats, is_number, plain
from barbf_jax.space.space import Space

MAX_REASON = 4000


class TrialError(Exception):
    """A failure whose message is already the whole reason."""


class Outcome(NamedTuple):
    """A finite value, or NaN with a reason.

    With named outcomes, `values` has them all, and `value` is the first objective's. Either has NaN
    for one that was not measured. `remarks` are warnings about a result that is kept.
    """

    value: float
    error: str | None = None
    values: tuple[float, ...] = ()
    remarks: tuple[str, ...] = ()


def reason(error: BaseException) -> str:
    """Text of bounded length that any file can hold."""
    text = str(error)
    if not isinstance(error, TrialError):
        text = f"{type(error).__name__}: {text}".removesuffix(": ")
    if len(text) > MAX_REASON:
        text = f"{text[: MAX_REASON // 2]} … {text[-MAX_REASON // 2 :]}"
    return text.encode(errors="backslashreplace").decode().replace("\0", "")


def outcome(y: Any) -> Outcome:
    """Read a number, an array or tensor of one number, or an exception."""
    if isinstance(y, BaseException):
        return Outcome(math.nan, reason(y))
    number = y[0] if isinstance(y, list | tuple) and len(y) == 1 else y
    if hasattr(number, "item") and math.prod(getattr(number, "shape", ())) == 1:
        number = math.nan if np.ma.is_masked(number) else number.item()
    if not is_number(number) and not isinstance(number, bool):
        kind = "the text " if isinstance(y, str) else "the vector " if hasattr(y, "__len__") else ""
        raise ValueError(
            f"The objective's value must be one number, not {kind}{reprlib.repr(y)}. "
            "Return a float, or float('nan') for a failed trial."
        )
    try:
        value = float(number)
    except OverflowError:
        value = math.inf
    return Outcome(value) if math.isfinite(value) else Outcome(math.nan, f"The value was {value}.")


def checked_results(
    space: Space, x: Any, y: Any, read: Callable[[Any], Outcome] = outcome
) -> tuple[Floats, list[Outcome]]:
    """Check a point and its value, or several of each."""
    codes, values = space.rows(x), [y]
    if space.is_several(x):
        listed = hasattr(plain(y), "__len__") and not isinstance(y, str)
        values = list(y) if listed else values
        if len(values) != len(codes):
            raise ValueError(
                f"There are {len(codes)} points of length {len(space.parameters)}, and "
                f"{len(values)} values. Give one value for each point."
            )
    return codes, [Outcome(math.nan, "No value.") if v is None else read(v) for v in values]
