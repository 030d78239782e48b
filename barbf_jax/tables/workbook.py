"""The sheets of an xlsx workbook: the values from openpyxl, and the layout from the XML."""

import io
import logging
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, suppress
from decimal import Decimal
from importlib.util import find_spec
from itertools import islice, product
from pathlib import Path
from typing import IO, TYPE_CHECKING, NamedTuple
from xml.etree import ElementTree

from barbf_jax.tables.cells import (
    MAX_CELLS,
    Block,
    Cell,
    Layout,
    Percentage,
    RawTable,
    Uncalculated,
    numbered,
)
from barbf_jax.tables.text import tidy

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

logger = logging.getLogger("barbf_jax")

MAX_UNPACKED_MEGABYTES = 100
TRUE = ("1", "true")

STRICT_NAMESPACE = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
FORMAT_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')

Formulas = dict[tuple[int, int], str]
"""Each formula's text, by row number and column position."""


class Worksheet(NamedTuple):
    title: str
    table: RawTable
    hidden: bool


class Style(NamedTuple):
    percent: bool
    struck: bool


def read_workbook(path: Path, content: bytes) -> list[Worksheet]:
    if find_spec("openpyxl") is None:
        raise ValueError(
            f"Reading {path} needs openpyxl: pip install 'barbf-jax[xlsx]', or save it as CSV."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            return list(_worksheets(path, _transitional(path, content)))
    except Exception as error:  # a damaged workbook raises whatever its XML parser does
        refusal = str(error)
        if not refusal.startswith(str(path)):
            refusal = f"{path} is not a readable xlsx workbook ({error}). Save it as xlsx or CSV."
        raise ValueError(refusal) from None


def _transitional(path: Path, content: bytes) -> io.BytesIO:
    """Give a Strict Open XML file the usual namespaces, without which openpyxl finds no sheet."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_MEGABYTES * 2**20:
            raise ValueError(f"{path} unpacks to over the limit of {MAX_UNPACKED_MEGABYTES} MB.")
        links = (archive.read(name) for name in archive.namelist() if name.endswith(".rels"))
        if not any(map(STRICT_NAMESPACE.search, links)):
            return io.BytesIO(content)
        usual = rb"http://schemas.openxmlformats.org/\1/2006/"
        with zipfile.ZipFile(converted := io.BytesIO(), "w") as copy:
            for name in archive.namelist():
                copy.writestr(name, STRICT_NAMESPACE.sub(usual, archive.read(name)))
    return converted


def _worksheets(path: Path, file: io.BytesIO) -> Iterator[Worksheet]:
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
    reader.read()
    with closing(reader.wb) as book:
        if not book.worksheets:
            raise ValueError("it has no worksheet")
        # From the XML, because openpyxl reports fullCalcOnLoad for files that do not have it.
        root = ElementTree.fromstring(reader.archive.read(reader.parser.workbook_part_name))
        calculation = next((each.attrib for each in root.iterfind("{*}calcPr")), {})
        zero_is_placeholder = calculation.get("fullCalcOnLoad") in TRUE
        stale = calculation.get("calcMode") == "manual" and calculation.get("calcOnSave") == "0"
        for sheet in book.worksheets:
            with sheet._get_source() as source:
                layout, formulas = _scan(source)
            if stale and formulas:
                logger.warning(
                    "%s: sheet %r is calculated by hand, so its formulas may be out of date.",
                    *(path, sheet.title),
                )
            struck: set[tuple[int, int]] = set()
            rows = list(numbered(path, _rows(sheet, formulas, zero_is_placeholder, struck)))
            table = RawTable(rows, layout=layout._replace(struck=frozenset(struck)))
            yield Worksheet(sheet.title, table, hidden=sheet.sheet_state != "visible")


def _scan(source: IO[bytes]) -> tuple[Layout, Formulas]:
    """Find what openpyxl's streaming reader leaves out: merges, hidden cells and formulas."""
    from openpyxl.utils import coordinate_to_tuple

    merged, hidden_rows, hidden_columns = [], set(), []
    formulas: Formulas = {}
    number, room = 0, MAX_CELLS
    for _, element in ElementTree.iterparse(source):
        tag, hidden = element.tag.rpartition("}")[2], element.get("hidden") in TRUE
        if tag == "mergeCell":
            merged.append(_block(element.attrib["ref"]))
        elif tag == "col" and hidden:
            hidden_columns.append(range(int(element.attrib["min"]) - 1, int(element.attrib["max"])))
        elif tag == "row":
            number, column = int(float(element.get("r", number + 1))), -1
            if hidden:
                hidden_rows.add(number)
            for cell in element:
                address = cell.get("r")
                column = coordinate_to_tuple(address)[1] - 1 if address else column + 1
                if (formula := cell.find("{*}f")) is None:
                    continue
                formulas[number, column] = text = f"={formula.text or '…'}"
                if formula.get("t") == "array" and "ref" in formula.attrib:
                    block = _block(formula.attrib["ref"])
                    filled = list(islice(product(block.rows, block.columns), room)) if room else []
                    formulas.update(dict.fromkeys(filled, text))
                    room -= len(filled)
            element.clear()
    return Layout(merged, frozenset(hidden_rows), hidden_columns), formulas


def _block(address: str) -> Block:
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(address)
    rows = range(top or 1, min(bottom or 2**20, 2**20) + 1)
    return Block(rows, range((left or 1) - 1, right or 2**14), address)


def _rows(
    sheet: "ReadOnlyWorksheet",
    formulas: Formulas,
    zero_is_placeholder: bool,
    struck: set[tuple[int, int]],
) -> Iterator[list[Cell]]:
    """Yield each row's cells, and add those that are struck through to `struck`."""
    sheet.reset_dimensions()  # the stated size is often wrong
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells: list[Cell] = []
        for column, cell in enumerate(row):
            # A program that writes formulas stores no value for them, or else a zero.
            unset = cell.value is None or (zero_is_placeholder and cell.value == 0)
            if unset and cell.data_type == "n" and (number, column) in formulas:
                cells.append(Uncalculated(formulas[number, column]))
                continue
            if cell.value is None:
                cells.append("")
                continue
            style = _style(cell)
            cells.append(_value(cell.value, style))
            if style.struck:
                struck.add((number, column))
        while cells and cells[-1] == "":
            cells.pop()
        yield cells


def _style(cell: "ReadOnlyCell") -> Style:
    percent = struck = False
    with suppress(IndexError, TypeError):  # some programs refer to a style that they leave out
        percent = "%" in FORMAT_LITERAL.sub("", cell.number_format)
        struck = bool(cell.font.strike)
    return Style(percent, struck)


def _value(value: object, style: Style) -> Cell:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(str(value))
    if style.percent:
        return Percentage(f"{Decimal(repr(value)).scaleb(2):f}%")
    return float(value)
