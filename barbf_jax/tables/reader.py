"""The one table reader: from a CSV or xlsx file to the sheet that has the wanted columns."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from barbf_jax.tables.cells import MAX_MEGABYTES, RawTable, Row
from barbf_jax.tables.delimited import SEPARATORS, read_delimited
from barbf_jax.tables.header import Header, find_header, find_header_above
from barbf_jax.tables.sheet import Reading, Sheet
from barbf_jax.tables.text import decode, fold, read_bytes
from barbf_jax.tables.workbook import Worksheet, read_workbook

logger = logging.getLogger("barbf_jax")


def read_sheet(
    path: Path, wanted: Sequence[str], options: Reading, words: Sequence[str] = ()
) -> Sheet:
    """Read the table that has the `wanted` columns. `words` are texts that it may hold.

    If no column is wanted by name, it is the table whose first column holds the words.
    """

    def find(rows: list[Row]) -> Header:
        return find_header(rows, wanted) if wanted else find_header_above(rows, words)

    content = read_bytes(path, MAX_MEGABYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an xls or a locked workbook. Save it as plain xlsx or CSV.")
    if not content and path.suffix.lower() == ".xlsx":
        raise ValueError(f"{path} is empty, and so not a workbook. Save it again.")
    if content.startswith(b"PK\x03\x04"):
        sheets = read_workbook(path, content)
        if options.sheet is not None:
            table = _named_sheet(path, sheets, options.sheet).table
        else:
            described = words and not wanted  # --sheet is never about a table of descriptors
            advice = "Keep only one in this file." if described else "Choose one with --sheet."
            table = _fitting_sheet(path, sheets, find, advice).table
    else:
        text = decode(path, content, [*wanted, *words], options.encoding)
        separator = max(
            SEPARATORS, key=lambda s: find(read_delimited(path, text, s, top=True)).score
        )
        table = RawTable(read_delimited(path, text, separator), separator)
    return Sheet(path, table, find(table.rows).position, wanted, words, options.decimal)


def _named_sheet(path: Path, sheets: list[Worksheet], name: str) -> Worksheet:
    for sheet in sheets:
        if fold(sheet.title) == fold(name):
            return sheet
    raise ValueError(f"{path} has no sheet {name!r}. Its sheets are {[s.title for s in sheets]}.")


def _fitting_sheet(
    path: Path, sheets: list[Worksheet], find: Callable[[list[Row]], Header], advice: str
) -> Worksheet:
    headers = {sheet.title: find(sheet.table.rows) for sheet in sheets}
    sheets = [sheet for sheet in sheets if headers[sheet.title].literal] or sheets
    if len(fitting := [sheet.title for sheet in sheets if headers[sheet.title].complete]) > 1:
        raise ValueError(f"{path} has the columns in sheets {fitting}. {advice}")
    best = max(sheets, key=lambda sheet: headers[sheet.title].score)
    if best.hidden:
        logger.warning("%s: the table was read from the hidden sheet %r.", path, best.title)
    return best
