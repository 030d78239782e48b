"""Write a new file: a sheet of experiments to fill in, or some text. No file is ever replaced."""

import io
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from barbf_jax.tables.output import CONTROL, Typed, as_cell, as_csv, inert, needs_mark

if TYPE_CHECKING:
    from openpyxl.cell import Cell

NARROWEST, WIDEST = 10, 60
FILLS = {"setting": "E4E7EB", "result": "FEF3C7", "prediction": "F5F7FA"}
PROMPT = "A number, or: failed. Leave it empty until the experiment is done."


class Column(NamedTuple):
    name: str
    cells: Sequence[object]
    role: Literal["setting", "result", "prediction"]


def columns_as_csv(columns: Sequence[Column]) -> str:
    rows = zip(*(column.cells for column in columns), strict=True)
    return as_csv([column.name for column in columns], rows)


def require_new(path: Path) -> None:
    if path.exists() or path.is_symlink():
        raise _kept(path)
    if not path.parent.is_dir():
        raise ValueError(f"Cannot write {path}: name a file in a folder that exists.")


def require_new_sheet(path: Path) -> None:
    """Refuse now what `write_sheet` would refuse after the search."""
    if path.suffix.lower() not in (".xlsx", ".csv"):
        raise ValueError(f"Cannot write {path}: its name must end in .xlsx or .csv.")
    require_new(path)
    if path.suffix.lower() == ".xlsx" and find_spec("openpyxl") is None:
        raise ValueError(
            f"Writing {path} needs openpyxl: pip install 'barbf-jax[xlsx]', or write a .csv file."
        )


def write_sheet(path: Path, columns: Sequence[Column], later: Sequence[object] = ()) -> None:
    """`later` are values that may be appended to the file another time."""
    if path.suffix.lower() == ".xlsx":
        return write_new(path, _workbook(columns))
    text = columns_as_csv(columns)
    return write_new(path, text.encode("utf-8-sig" if needs_mark(text, later) else "utf-8"))


def write_new(path: Path, content: bytes) -> None:
    try:
        file = path.open("xb")
    except FileExistsError:
        raise _kept(path) from None
    except OSError as error:
        raise ValueError(f"Cannot write {path}: {error.strerror}.") from None
    try:
        with file:
            file.write(content)
    except BaseException:
        path.unlink()  # half a sheet could pass for a whole one
        raise


def _kept(path: Path) -> ValueError:
    return ValueError(
        f"{path} exists and may hold your work, so it was kept. Name a new file, or delete it."
    )


def _workbook(columns: Sequence[Column]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.worksheet.datavalidation import DataValidation

    book = Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes, sheet.print_title_rows = "experiments", "A2", "1:1"
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = sheet.print_options.gridLines = True
    hint = DataValidation(prompt=PROMPT, showInputMessage=True, allow_blank=True)
    sheet.add_data_validation(hint)
    for number, (name, values, role) in enumerate(columns, 1):
        colour = "616E7C" if role == "prediction" else "000000"
        fill, font = PatternFill("solid", fgColor=FILLS[role]), Font("Calibri", 11, color=colour)
        head, *cells = (sheet.cell(row + 1, number) for row in range(len(values) + 1))
        _put(head, name)
        head.font, head.fill = Font("Calibri", 11, bold=True, color=colour), fill
        head.alignment = Alignment(horizontal="center")
        for cell, value in zip(cells, values, strict=True):
            _put(cell, value)
            cell.font = font
            if role == "result":
                cell.fill = fill
                hint.add(cell)
        longest = max(len(as_cell(value)) for value in [name, *values])
        sheet.column_dimensions[head.column_letter].width = min(max(longest + 3, NARROWEST), WIDEST)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def _put(cell: "Cell", value: object) -> None:
    """Store a number as a number, and anything else as text that editing leaves as text."""
    if isinstance(value, Typed):
        value = float(value)
    if not (text := as_cell(value)):
        return
    # A spreadsheet keeps 15 digits of a number.
    if type(value) in (int, float) and float(f"{float(text):.15g}") == value:
        cell.value = value
        return
    cell.value = CONTROL.sub("", text)
    cell.data_type, cell.number_format = "s", "@"
    if inert(text) != text:
        cell.quotePrefix = True
