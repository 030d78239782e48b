"""The user's values, whatever their types: which are numbers, and which are equal."""

import dataclasses
import numbers
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def is_number(value: object) -> bool:
    if type(value) in (float, int):  # asking an abstract class is slow
        return True
    return isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)


def plain(value: Any) -> Any:
    """The Python scalar inside a NumPy or JAX one. Anything else is returned as it is."""
    return value.item() if getattr(value, "shape", None) == () and hasattr(value, "item") else value


def as_number(cell: object) -> float | None:
    """The number in a cell, which may be text, as `csv.DictReader` leaves it."""
    try:
        return float(cell) if is_number(cell) or type(cell) is str else None  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return None


def equal(a: Any, b: Any) -> bool:
    """Whether two values are equal, even if `==` raises or gives an array, or they hold NaN."""
    if a is b:
        return True
    if type(a) in (str, int) and type(b) in (str, int):
        return a == b
    try:
        if hasattr(a, "shape") or hasattr(b, "shape"):
            return np.shape(a) == np.shape(b) and bool(np.all(_equal_cells(a, b)))
        if isinstance(a, float) and isinstance(b, float):
            return a == b or (a != a and b != b)
        if isinstance(a, list | tuple) and isinstance(b, list if isinstance(a, list) else tuple):
            return len(a) == len(b) and all(map(equal, a, b))
        if isinstance(a, dict) and type(a) is type(b) is dict:
            return a.keys() == b.keys() and all(equal(a[key], b[key]) for key in a)
        answer = a == b
        if isinstance(answer, bool | np.bool_):
            return bool(answer)
    except Exception:  # the user's own `==` may raise anything
        pass
    return type(a) is type(b) and _equal_parts(a, b)


def _equal_cells(a: Any, b: Any) -> NDArray[np.bool_]:
    left, right = np.asarray(a), np.asarray(b)
    if object in (left.dtype, right.dtype):
        opaque = left.shape != np.shape(a)  # a sparse matrix, which NumPy only wraps
        return np.array(not opaque and all(map(equal, left.flat, right.flat)))
    return np.asarray((left == right) | ((left != left) & (right != right)))


def _equal_parts(a: Any, b: Any) -> bool:
    """Compare the parts of two values of one type, whose own `==` gave no answer."""
    if dataclasses.is_dataclass(a):
        names = [field.name for field in dataclasses.fields(a) if field.compare]
        return all(equal(getattr(a, name), getattr(b, name)) for name in names)
    return isinstance(a, Mapping) and equal(list(a.items()), list(b.items()))


def positions(value: object, among: Sequence[object]) -> list[int]:
    """Where a value is listed. Its own type comes first, since `True == 1 == 1.0`."""
    found = [i for i, other in enumerate(among) if equal(other, value)]
    return [i for i in found if type(among[i]) is type(value)] or found
