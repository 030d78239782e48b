"""Numbers as people write them, with either decimal mark and with grouped thousands."""

import math
import re
import unicodedata
from collections.abc import Iterable

from barbf_jax.tables.cells import Cell, CellError, as_text, refuse_date, require_value
from barbf_jax.tables.units import split_quantity


def _pattern(mark: str, groups: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?P<group>[{groups}])\d{{3}}(?:(?P=group)\d{{3}})*|\d+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][+-]?\d+)?", re.ASCII)


PATTERNS = {".": _pattern(".", ", '’"), ",": _pattern(",", ". '’")}


def readings(cell: str) -> dict[str, str]:
    """The cell's number as Python writes it, under each decimal mark that makes it a number."""
    if len(cell) > 400:
        return {}
    if not cell.isascii():
        if any(unicodedata.category(character) == "No" for character in cell):
            return {}  # 10² is not 102
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    found = {}
    for mark, pattern in PATTERNS.items():
        if match := pattern.fullmatch(cell):
            found[mark] = cell.replace(match["group"] or " ", "").replace(mark, ".")
    return found


def is_quantity(cell: Cell) -> bool:
    """Whether a cell is a number, with or without a unit."""
    return not isinstance(cell, str) or bool(readings(split_quantity(cell).digits))


class NotANumber(CellError):
    """A cell that is empty or holds words. The advice depends on what the column is for."""


class Numbers:
    """Reads the numeric cells of one file. Its unambiguous cells settle cells such as 1,234."""

    def __init__(self, cells: Iterable[Cell], separator: str | None, decimal: str | None) -> None:
        if decimal not in (None, ".", ","):
            raise ValueError(f"--decimal must be '.' or ',', not {decimal!r}.")
        typed = {cell for cell in cells if type(cell) is str}  # a Percentage has our own point
        texts = (readings(split_quantity(cell).digits) for cell in typed)
        self._seen = {next(iter(found)) for found in texts if len(found) == 1}
        self._separator, self._decimal = separator, decimal

    def text(self, cell: Cell) -> str:
        """The cell's own digits, with a decimal point and no grouping."""
        if not isinstance(cell, str):
            return as_text(cell)
        found = readings(cell)
        if self._decimal:
            found = {mark: text for mark, text in found.items() if mark == self._decimal}
        if not found:
            require_value(cell)
            refuse_date(cell)
            raise NotANumber(f"{cell[:60]!r} is not a number." if cell else "The cell is empty.")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        # The one mark in the cell is either decimal or a group's.
        if "." in cell and "," not in self._seen and (self._seen or self._separator != ";"):
            return found["."]
        if "," in cell and self._separator == ";" and "." not in self._seen:
            return found[","]
        if "," in cell and self._separator != ";" and len(self._seen) == 1:
            return found[next(iter(self._seen))]
        raise CellError(
            f"{cell!r} could be {found['.']} or {found[',']}.",
            "Name the decimal mark with --decimal . or --decimal ,",
        )

    def read(self, cell: Cell) -> float:
        return finite(self.text(cell))


def finite(digits: str) -> float:
    number = float(digits)
    if not math.isfinite(number):
        raise CellError(f"{digits!r} is too large a number.")
    return number + 0.0
