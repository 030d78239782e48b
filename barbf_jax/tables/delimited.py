"""The rows of a CSV file, with any separator."""

import csv
import io
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from barbf_jax.tables.cells import HEADER_ROWS, MAX_COLUMNS, Cell, Row, numbered
from barbf_jax.tables.text import tidy

SEPARATORS = (",", ";", "\t", "|")


def read_delimited(path: Path, text: str, separator: str, *, top: bool = False) -> list[Row]:
    """Read all rows, or only the top ones, where a wrong separator must not be an error."""
    # Joining two files leaves the second one's byte-order mark in front of a quotation mark.
    stream = io.StringIO(text.replace("\ufeff", ""), newline=None)
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=not top)
    read = 0

    def rows() -> Iterator[list[Cell]]:
        nonlocal read
        for row in islice(reader, HEADER_ROWS if top else None):
            read += 1
            fence = len(row) == 1 and row[0].startswith("```")
            yield [] if fence else [tidy(cell) for cell in row[: MAX_COLUMNS + 1]]

    try:
        return list(numbered(path, rows()))
    except csv.Error as error:
        if top:
            return []
        raise ValueError(
            f"{path}, row {read + 1}: {error}. Look there for a quotation mark that is not closed, "
            "or has text after it."
        ) from None
