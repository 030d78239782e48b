"""Descriptors: numbers that describe each value of a choice, such as a solvent's polarity."""

import math
import reprlib
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence, Set
from typing import Protocol

import numpy as np

from barbf_jax.space.values import Floats, as_number, is_number, plain, positions

MAX_DESCRIPTORS = 10_000


class Frame(Protocol):
    """The part of a pandas DataFrame that is used."""

    @property
    def index(self) -> Iterable[Hashable]: ...
    @property
    def columns(self) -> Iterable[Hashable]: ...
    def to_numpy(self, dtype: type[object]) -> Iterable[Iterable[object]]: ...


class Keyed(Protocol):
    """A mapping or a pandas Series."""

    def items(self) -> Iterable[tuple[object, object]]: ...


Descriptors = Frame | Keyed
Row = dict[Hashable, object]
"""Cells by the name of their column, or by its position."""


def checked_descriptors(values: Sequence[object], descriptors: Descriptors) -> Floats:
    """A read-only matrix with a row for each value. Rows for other values are not looked at."""
    keys, given = _keys_and_rows(descriptors)
    rows = [_row(value, given[i]) for value, i in zip(values, _find(values, keys), strict=True)]
    for value, row in zip(values, rows, strict=True):
        if len(row) != len(rows[0]):
            raise ValueError(
                f"{value!r} has {len(row):,} descriptors, but {values[0]!r} has {len(rows[0]):,}. "
                "Give every value the same columns."
            )
        if lacking := [name for name in rows[0] if name not in row]:
            raise ValueError(
                f"{value!r} lacks the descriptor {lacking[0]!r}, which {values[0]!r} has. "
                "Give every value the same columns."
            )
    pairs = zip(values, rows, strict=True)
    matrix = np.array([[_number(v, name, row[name]) for name in rows[0]] for v, row in pairs])
    matrix.flags.writeable = False
    return matrix


def _keys_and_rows(descriptors: Descriptors) -> tuple[list[object], list[object]]:
    if all(hasattr(descriptors, name) for name in ("index", "columns", "to_numpy")):
        frame: Frame = descriptors  # type: ignore[assignment]
        names = list(frame.columns)
        if len(set(names)) < len(names):
            names = list(range(len(names)))
        rows = [dict(zip(names, row, strict=True)) for row in frame.to_numpy(dtype=object)]
        return [plain(key) for key in frame.index], list(rows)
    if not hasattr(descriptors, "items"):
        raise ValueError(
            "descriptors takes a dict such as {'DMAc': [37.8, 165], 'xylene': [2.3, 138]}, or a "
            f"DataFrame with the values as its index, not {reprlib.repr(descriptors)}."
        )
    items = list(descriptors.items())
    return [plain(key) for key, _ in items], [row for _, row in items]


def _find(values: Sequence[object], keys: list[object]) -> list[int]:
    """Each value's row. Failing an equal key, "7" finds 7, since files give numbers as text."""
    texts: dict[str, list[int]] = defaultdict(list)
    for i, key in enumerate(keys):
        if isinstance(key, str):
            texts[key].append(i)
    found = [
        (texts.get(value) if isinstance(value, str) else None)
        or positions(value, keys)
        or [i for i, key in enumerate(keys) if _reads_as(key, value) or _reads_as(value, key)]
        for value in values
    ]
    if missing := [value for value, rows in zip(values, found, strict=True) if not rows]:
        more = f" and {len(missing) - 10:,} more" if len(missing) > 10 else ""
        raise ValueError(
            f"The descriptors have no row for {', '.join(map(repr, missing[:10]))}{more}. Their "
            f"rows are named {reprlib.repr(keys)}. Add what is missing, or check the spelling; "
            "a DataFrame needs the values as its index."
        )
    for value, rows in zip(values, found, strict=True):
        if len(rows) > 1:
            raise ValueError(f"The descriptors have {len(rows)} rows for {value!r}: keep one.")
    return [rows[0] for rows in found]


def _reads_as(text: object, value: object) -> bool:
    if not isinstance(text, str) or isinstance(value, str):
        return False
    return as_number(str(text)) == value if is_number(value) else text == str(value)


def _row(value: object, given: object) -> Row:
    given = plain(given)
    if isinstance(given, Mapping) or hasattr(given, "items"):
        row = dict(given.items())
    elif isinstance(given, Collection) and not isinstance(given, str | bytes | Set):
        row = dict(enumerate(given.tolist() if hasattr(given, "tolist") else given))
    else:
        row = {0: given}
    if not 1 <= len(row) <= MAX_DESCRIPTORS:
        raise ValueError(
            f"{value!r} has {len(row):,} descriptors. Give from 1 to {MAX_DESCRIPTORS:,}."
        )
    return row


def _number(value: object, column: Hashable, cell: object) -> float:
    cell = plain(cell)
    number = float(cell) if isinstance(cell, bool) else as_number(cell)
    if number is None or not math.isfinite(number):
        raise ValueError(
            f"Descriptor {column!r} of {value!r} is {reprlib.repr(cell)}, not a finite number. "
            "Fill it in, or drop that column."
        )
    return number
