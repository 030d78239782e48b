"""Find a table's header among titles and notes, and the wanted columns in the header."""

from collections.abc import Collection, Sequence
from pathlib import Path
from statistics import median_high
from typing import NamedTuple

from barbf_jax.tables.cells import HEADER_ROWS, Cell, Row, as_text
from barbf_jax.tables.numbers import is_quantity
from barbf_jax.tables.text import fold, tidy
from barbf_jax.tables.units import same_unit, split_name, unit_in

NO_UNIT = {"", "-", "–", "—", "[-]", "(-)", "n/a", "none", "text", "name", "unit", "units"}


class Header(NamedTuple):
    """A header's position among the rows, and how well the rows fit: the more the better."""

    position: int
    score: tuple[int, ...]
    complete: bool
    literal: bool = False
    """Whether it has every name without adding or dropping a unit."""


def find_header(rows: list[Row], wanted: Sequence[str]) -> Header:
    """Find the first row that has the most wanted names, and is not a title."""
    if not rows:
        return Header(0, (0, 0), False)
    widths = [sum(cell != "" for cell in row.cells) for row in rows[:HEADER_ROWS]]
    hits = [count_names(row.cells, wanted) for row in rows[:HEADER_ROWS]]
    usual = median_high(widths)
    scores = [(hit, min(width, usual)) for hit, width in zip(hits, widths, strict=True)]
    complete = max(hits) == len(wanted)
    first = hits.index(len(wanted)) if complete and len(wanted) > 1 else scores.index(max(scores))
    literal = {*map(fold, wanted)} <= {fold(as_text(cell)) for cell in rows[first].cells}
    return Header(first, max(scores), complete, literal)


def find_header_above(rows: list[Row], keys: Collection[str]) -> Header:
    """Find the header of a table whose first column holds the `keys`: its first full row."""
    if not rows:
        return Header(0, (0, 0), False)
    filled = [[j for j, cell in enumerate(row.cells) if cell != ""] for row in rows[:HEADER_ROWS]]
    # Not the count of cells, since the first column often has no name.
    usual = median_high(columns[-1] for columns in filled)
    first = next(i for i, columns in enumerate(filled) if columns[-1] >= usual)
    leading = {fold(as_text(next(cell for cell in row.cells if cell != ""))) for row in rows}
    hits = sum(fold(key) in leading for key in keys)
    return Header(first, (hits, usual > 0, -first, usual), hits == len(keys) and usual > 0)


def count_names(cells: list[Cell], wanted: Sequence[str]) -> int:
    """Count the wanted names that a row has, with or without a unit."""
    texts = [text for text in map(as_text, cells) if text]
    found = {*map(fold, texts), *(split_name(text).stem for text in texts)}
    return sum(fold(name) in found or split_name(name).stem in found for name in wanted)


def locate(path: Path, header: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Find each name's column: by its exact name, or else loosely, or else apart from a unit."""
    found: dict[str, list[int]] = {}
    for matches in (_exactly, _loosely, _with_equal_units, _but_for_a_unit):
        taken = {j for columns in found.values() for j in columns}
        free = [j for j, cell in enumerate(header) if cell and j not in taken]
        for name in wanted:
            found[name] = found.get(name) or [j for j in free if matches(header[j], name)]
    if missing := [name for name in wanted if not found[name]]:
        names = ", ".join(repr(cell[:40]) for cell in header[:30] if cell)
        lacking = ", no column ".join(map(repr, missing[:30]))
        raise ValueError(f"{path} has no column {lacking}. Its columns are {names}.")
    positions: list[int] = []
    for name in wanted:
        if len(found[name]) > 1 or found[name][0] in positions:
            names = " and ".join(repr(header[j][:40]) for j in found[name])
            raise ValueError(f"{path} has no single column for {name!r}, but {names}: rename one.")
        positions += found[name]
    return positions


def _exactly(cell: str, name: str) -> bool:
    return cell == tidy(name)


def _loosely(cell: str, name: str) -> bool:
    return fold(cell) == fold(name)


def _with_equal_units(cell: str, name: str) -> bool:
    a, b = split_name(cell), split_name(name)
    return a.stem == b.stem and bool(a.unit and b.unit) and same_unit(a.unit, b.unit)


def _but_for_a_unit(cell: str, name: str) -> bool:
    return split_name(cell).stem == fold(name) or fold(cell) == split_name(name).stem


def is_repeated_header(cells: list[Cell], wanted: Sequence[str], header: list[str]) -> bool:
    """Whether a row has all the names, and no measurement beside them."""
    if not wanted:
        return list(map(as_text, cells)) == header
    if any(is_quantity(cell) and as_text(cell) not in header for cell in cells):
        return False
    return count_names(cells, wanted) == len(wanted)


def is_row_of_units(cells: list[Cell], used: Collection[int], words: Collection[str]) -> bool:
    """Whether a row has units, no number, and nothing else in the `used` columns.

    `words` are the folded choices, since a choice may be called K or (R).
    """
    if any(map(is_quantity, cells)):
        return False
    texts = [as_text(cell) for cell in cells]
    own = [texts[j] for j in used if j < len(texts) and fold(texts[j]) not in NO_UNIT]
    if any(fold(text) in words or not unit_in(text) for text in own):
        return False
    blank = all(fold(text) in NO_UNIT for text in texts)
    chosen = any(fold(text) in words for text in texts)
    return bool(own) or (not chosen and (blank or any(map(unit_in, texts))))
