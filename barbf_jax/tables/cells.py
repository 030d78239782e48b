"""The raw cells of a delimited text file or of a workbook's sheets."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from barbf_jax.tables.numbers import Cell
from barbf_jax.tables.text import tidy

MAX_MEGABYTES = 20
MAX_UNPACKED_MEGABYTES = 100
MAX_ROWS = 100_000
MAX_COLUMNS = 1000
MAX_CELLS = 2_000_000
HEADER_ROWS = 100
"""The header is looked for among this many rows at the top."""

Row = tuple[int, list[Cell]]
"""A row's number, as a spreadsheet shows it, and its cells."""


def limited(path: Path, rows: Iterable[list[Cell]]) -> Iterator[Row]:
    """Number the rows, drop the empty ones, and refuse a table that is too large."""
    kept = cells = 0
    for number, row in enumerate(rows, 1):
        if any(cell != "" for cell in row):
            kept, cells = kept + 1, cells + len(row)
            if kept > MAX_ROWS + HEADER_ROWS or len(row) > MAX_COLUMNS or cells > MAX_CELLS:
                raise ValueError(
                    f"{path}, row {number}: the table is over the limit of {MAX_ROWS:,} rows, "
                    f"{MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells."
                )
            yield number, row


def delimited(path: Path, text: str, separator: str, *, top: bool = False) -> list[Row]:
    """All rows, or only those at the top, where a wrong separator must not be an error."""
    stream = io.StringIO(text, newline=None)
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=not top)
    read = 0

    def rows() -> Iterator[list[Cell]]:
        nonlocal read
        for row in islice(reader, HEADER_ROWS if top else None):
            read += 1
            fence = len(row) == 1 and row[0].startswith("```")
            yield [] if fence else [tidy(cell) for cell in row[: MAX_COLUMNS + 1]]

    try:
        return list(limited(path, rows()))
    except csv.Error as error:
        if top:
            return []
        raise ValueError(
            f"{path}, row {read + 1}: {error}. Look there for a quotation mark that is not closed, "
            "or has text after it."
        ) from None


def worksheets(path: Path, content: bytes) -> dict[str, list[Row]]:
    try:
        import openpyxl
    except ImportError:
        raise ValueError(
            f"Reading {path} needs openpyxl: pip install 'barbf-jax[xlsx]', or save it as CSV."
        ) from None
    pages = {}
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked > MAX_UNPACKED_MEGABYTES * 2**20:
            raise ValueError(f"{path} unpacks to over the limit of {MAX_UNPACKED_MEGABYTES} MB.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            shown, typed = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            with closing(shown), closing(typed):
                for sheet, formulas in zip(shown.worksheets, typed.worksheets, strict=True):
                    pages[sheet.title] = list(limited(path, _cells(sheet, formulas)))
    except Exception as error:  # a damaged workbook raises whatever its XML parser does
        refusal = str(error)
        if not refusal.startswith(str(path)):
            refusal = f"{path} is not a readable xlsx workbook ({error}). Save it as xlsx or CSV."
        raise ValueError(refusal) from None
    return pages


def _cells(sheet: Any, formulas: Any) -> Iterator[list[Cell]]:
    sheet.reset_dimensions()  # the stated size is often wrong
    formulas.reset_dimensions()
    for row, sources in zip(sheet.iter_rows(), formulas.iter_rows(), strict=True):
        cells = [_cell(cell, source) for cell, source in zip(row, sources, strict=True)]
        while cells and cells[-1] == "":
            cells.pop()
        yield cells


def _cell(cell: Any, source: Any) -> Cell:
    value = cell.value
    if value is None:
        # A formula that no spreadsheet program has calculated must not pass for an empty cell.
        uncalculated = source.data_type == "f" and cell.data_type == "n"
        return f"uncalculated formula {source.value}" if uncalculated else ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return tidy(str(value))
