"""What a column holds, where no space file says so: numbers, labels, or the rows' names."""

import logging
from collections.abc import Sequence, Set

from barbf_jax.space.finite import Label
from barbf_jax.tables.cells import DATE, Cell, CellError, Percentage, as_text, require_value
from barbf_jax.tables.numbers import is_quantity, readings
from barbf_jax.tables.sheet import Sheet
from barbf_jax.tables.text import fold
from barbf_jax.tables.units import same_unit, split_quantity

logger = logging.getLogger("barbf_jax")

MISSING = {"", "-", "?", "na", "n/a", "#n/a", "nan", "null"}
ADVICE = "Correct it, or name the column in --text or --ignore."


def is_numeric(sheet: Sheet, column: int, markers: Set[str] = frozenset()) -> bool:
    """Whether a column holds numbers, so that any other cell is a mistake and not a category.

    `markers` are more words that stand in for a number.
    """
    absent = MISSING | markers
    present = [cell for cell in sheet.cells(column) if fold(as_text(cell)) not in absent]
    texts = {cell for cell in present if isinstance(cell, str) and not isinstance(cell, Percentage)}
    words = {text for text in texts if not readings(text)}
    dates = {word for word in words if DATE.fullmatch(word)}
    units = {word: split_quantity(word).unit for word in words if is_quantity(word)}

    def most(found: int) -> bool:
        return 2 * found >= len(present)

    plain = sum(cell not in words for cell in present)
    dated, measured = (sum(cell in kind for cell in present) for kind in (dates, units))
    # A spreadsheet may have made dates of most of the numbers.
    if most(plain) or (plain and most(plain + dated)):
        return True
    first = next(iter(units.values()), "")
    if len(units) == len(words) and all(same_unit(first, unit) for unit in units.values()):
        return True
    if most(dated) or most(plain + measured):
        logger.warning(
            "%s: column %r has %s, and was read as unordered labels. Name it in --text if they "
            "are, or write plain numbers.",
            *(sheet.path, sheet.header[column], "dates" if most(dated) else "mixed units or words"),
        )
    return False


def read_labels(sheet: Sheet, column: int) -> list[str]:
    """Read a column of categories. Case is kept, as it matters in a formula: CO is not Co."""
    spellings: dict[str, str] = {}

    def label(cell: Cell) -> str:
        require_value(cell)
        if not (text := as_text(cell)):
            raise CellError("The cell is empty.", "Fill it in, or name the column in --ignore.")
        if (first := spellings.setdefault(fold(text), text)) != text:
            logger.warning("%s: %r and %r count as different values.", sheet.path, first, text)
        return Label(text)

    return sheet.read(column, label, "")


def names_rows(column: Sequence[Cell]) -> bool:
    """Whether a column of different cells is text, or counts the rows."""
    numbers = [cell for cell in column if not isinstance(cell, str)]
    return not numbers or max(numbers) - min(numbers) == len(column) - 1
