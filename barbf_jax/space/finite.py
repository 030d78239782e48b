"""Spaces whose points are given in advance: a regular grid, and the rows of a table."""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from barbf_jax.core.checks import require_count
from barbf_jax.space.descriptors import Descriptors
from barbf_jax.space.parameters import (
    MAX_CHOICES,
    Choice,
    Floats,
    Parameter,
    Real,
    is_number,
    plain,
)
from barbf_jax.space.point_sets import Product, Rows, first_of_each
from barbf_jax.space.space import Point, Space, box
from barbf_jax.space.values import as_number, equal

MAX_LATTICE = 2_000_000
"""Grids up to this size are searched in full at every step; larger ones are sampled."""
MAX_ROWS = 100_000
MAX_ENCODED = 20_000_000


class _Axis(Real):
    """An axis of a grid, whose values are those of `numpy.linspace`."""

    @property
    def size(self) -> float:
        return 1 if self.step is None else round((self.high - self.low) / self.step) + 1

    def level(self, positions: NDArray[Any]) -> Floats:
        codes = self.low + positions * (self.step or 0.0)
        return np.where(positions == self.size - 1, self.high, codes)

    def draw(self, uniform: Floats) -> Floats:
        return self.decode(uniform)


class Grid(Space):
    """A regular grid over a box. The objective gets a float64 vector.

    Args:
        bounds: A (low, high) pair for each input.
        points: How many values each input takes, both bounds included: one count, or one each.
    """

    def __init__(self, bounds: Sequence[tuple[float, float]], points: int | Sequence[int]) -> None:
        sides = box(bounds)
        counts: Any = list(points) if isinstance(points, Iterable) else [points] * len(sides)
        if len(counts) != len(sides):
            raise ValueError(f"points has {len(counts)} counts, but there are {len(sides)} inputs.")
        axes = []
        for side, count in zip(sides, counts, strict=True):
            require_count("points", count, least=1 + side.width)
            step = (side.high - side.low) / (count - 1) if side.width else None
            axes.append(_Axis(side.low, side.high, step=step))
        listed = math.prod(axis.size for axis in axes) <= MAX_LATTICE
        super().__init__(axes, point_set=Product(axes) if listed else None)


class Label(str):
    """Text that is a category even where it looks like a number."""


class _Column(Real):
    """A numeric column of a table, whose cells may be text, as `csv.DictReader` leaves them."""

    def code(self, value: Any) -> float:
        return super().code(_as_number(value) if isinstance(value, str) else value)


class Table(Space):
    """Only the listed rows. A row that is listed twice counts once.

    Args:
        rows: A 2-D array, for which the objective gets a float64 vector; or a list of dicts or a
            DataFrame, for which it gets a dict with the row's own values. A column that is not
            all numbers is an unordered choice.
        descriptors: A dict from a column's name to its descriptors, as `Choice` takes them. Such a
            column is a choice even if it holds numbers.
    """

    def __init__(self, rows: Any, descriptors: Mapping[str, Descriptors] | None = None) -> None:
        names, cells = _cells(rows)
        described = _described_columns(names, descriptors)
        labels: Sequence[Any] = names or range(len(cells[0]))
        columns = [
            _column(label, [row[j] for row in cells], names is not None, described.get(label))
            for j, label in enumerate(labels)
        ]
        codes = np.stack([codes for _, codes in columns], axis=1)
        kept = first_of_each(codes)
        self._rows = Rows(codes[kept] + 0.0)
        self._cells = [cells[number] for number in kept]
        super().__init__([parameter for parameter, _ in columns], names, self._rows)
        require_small(self)

    def codes(self, point: Point) -> Floats:
        """Check a point. Rounding may have taken a row just outside its columns' ranges."""
        pairs = list(zip(self.parameters, map(plain, self._unpack(point)), strict=True))
        if any(isinstance(p, Real) and _is_outside(p, cell) for p, cell in pairs):
            with suppress(ValueError):
                told = [p.code(c) if isinstance(p, Choice) else as_number(c) for p, c in pairs]
                codes = np.array(told, float)
                row = self._rows.meant(codes, self.parameters) if np.isfinite(codes).all() else None
                if row is not None:
                    return row.copy()
        return super().codes(point)

    def values(self, codes: Iterable[float]) -> list[Any]:
        codes = list(codes)
        found = self._rows.find(np.array([codes]))
        return list(self._cells[found[0]]) if len(found) else super().values(codes)

    def describe(self) -> dict[str, Any]:
        digest = hashlib.sha256(self._rows.codes.astype("<f8").tobytes()).hexdigest()
        return super().describe() | {"table": {"rows": self._rows.size, "sha256": digest}}


def _is_outside(column: Real, cell: object) -> bool:
    number = as_number(cell)
    return number is not None and not column.low <= number <= column.high


def require_small(space: Space) -> None:
    if space.point_set is not None and space.point_set.size * space.width > MAX_ENCODED:
        raise ValueError(
            f"{space.point_set.size:,} rows of {space.width:,} inputs are over the limit of "
            f"{MAX_ENCODED:,} numbers. List fewer rows, or leave out columns of identifiers."
        )


def _cells(rows: Any) -> tuple[list[str] | None, list[list[Point]]]:
    if hasattr(rows, "columns"):
        if len(set(rows.columns)) < len(rows.columns):
            raise ValueError("Two columns of the table have the same name: rename one.")
        rows = rows.head(MAX_ROWS + 1).to_dict("records")
    if isinstance(rows, str | Mapping) or not isinstance(rows, Iterable):
        raise ValueError("Table takes a 2-D array, a list of dicts or a DataFrame.")
    rows = list(islice(rows, MAX_ROWS + 1))
    if not 1 <= len(rows) <= MAX_ROWS:
        raise ValueError(f"A table needs from 1 to {MAX_ROWS:,} rows.")
    names = list(rows[0]) if isinstance(rows[0], Mapping) else None
    if names is not None and not all(isinstance(name, str) for name in names):
        raise ValueError(f"The table's columns must have text for names, not {names!r}.")
    for number, row in enumerate(rows):
        if isinstance(plain(row), str) or not hasattr(plain(row), "__len__") or not len(row):
            raise ValueError(f"Row {number} of the table must be a list or a dict, not {row!r}.")
        keys = set(row) if isinstance(row, Mapping) else None
        if len(row) != len(rows[0]) or keys != (names and set(names)):
            raise ValueError(f"Row {number} of the table has other columns than row 0: {row!r}.")
    if names is None:
        return None, [[plain(cell) for cell in row] for row in rows]
    return names, [[plain(row[name]) for name in names] for row in rows]


def _described_columns(
    names: list[str] | None, descriptors: Mapping[str, Descriptors] | None
) -> Mapping[str, Descriptors]:
    if descriptors is None:
        return {}
    if not isinstance(descriptors, Mapping):
        raise ValueError("A table takes descriptors by column: descriptors={'solvent': ...}.")
    for name in descriptors:
        if names is None:
            raise ValueError("Descriptors need named columns: give a list of dicts or a DataFrame.")
        if name not in names:
            raise ValueError(
                f"There are descriptors for {name!r}, which is not a column of the table. "
                f"Its columns are {names}."
            )
    return descriptors


def _as_number(cell: Any) -> Any:
    """The number in a cell, or else the cell."""
    number = as_number(cell)
    return cell if number is None else number


def _column(
    label: Any, cells: list[Any], named: bool, descriptors: Descriptors | None
) -> tuple[Parameter, Floats]:
    numbers = [_as_number(cell) for cell in cells]
    numeric = all(type(n) is float for n in numbers if n is not None and not _is_blank(n))
    for row, (cell, number) in enumerate(zip(cells, numbers, strict=True)):
        valid = type(number) is float and math.isfinite(number)
        if not valid and (numeric or not named or is_number(cell)):
            fix = "Fill it in or drop the row" if named else "For text, give a list of dicts"
            raise ValueError(
                f"Row {row}, column {label!r} of the table is {cell!r}, not a finite number. {fix}."
            )
    if numeric and _differ_only_as_written(cells):
        if not named and not isinstance(cells[0], str):
            raise ValueError(
                f"Column {label} of the table has numbers that float64 cannot tell apart. "
                "Give a list of dicts."
            )
        numeric = False
    if numeric and descriptors is None:
        codes = np.array(numbers)
        return _Column(codes.min(), codes.max(), log=_is_geometric(codes)), codes
    order = _numbered(label, numbers if numeric else cells)
    try:
        choice = Choice(list(dict(zip(order, cells, strict=True)).values()), descriptors)
    except ValueError as error:
        raise ValueError(f"Column {label!r}: {error}") from None
    return choice, np.array(order, float)


def _differ_only_as_written(cells: list[Any]) -> bool:
    """Whether floats would merge some cells, as they do "1.1" and "1.10", or 2^60 and 2^60 + 1."""
    if not isinstance(cells[0], str):
        cells = [cell for cell in cells if isinstance(cell, int)]
    return len(set(cells)) > len(set(map(float, cells)))


def _numbered(label: str | int, cells: list[Any]) -> list[int]:
    """Number the different cells. Two with one `repr` may differ, as long arrays do."""
    firsts: list[object] = []
    alike: dict[str, list[int]] = {}
    order = []
    for cell in cells:
        known = alike.setdefault(repr(cell), [])
        number = next((n for n in known if equal(firsts[n], cell)), len(firsts))
        if number == len(firsts):
            known.append(number)
            firsts.append(cell)
        if len(firsts) > MAX_CHOICES:
            different = max(len(firsts), len(set(map(repr, cells))))
            raise ValueError(
                f"Column {label!r} has {different:,} different texts, and the limit is "
                f"{MAX_CHOICES:,}. Leave it out if it only names the rows."
            )
        order.append(number)
    return order


def _is_blank(cell: Any) -> bool:
    return (isinstance(cell, str) and not cell.strip()) or repr(cell) == "<NA>"


def _is_geometric(codes: Floats) -> bool:
    """Whether values span two orders of magnitude, and lie more evenly on a log scale."""
    levels = np.unique(codes)
    low, middle, high = levels[0], np.median(levels), levels[-1]
    if low <= 0 or high / 100 < low:
        return False
    logarithmic = (math.log(middle) - math.log(low)) / (math.log(high) - math.log(low))
    return bool(abs(logarithmic - 0.5) < abs((middle - low) / (high - low) - 0.5) - 1e-9)
