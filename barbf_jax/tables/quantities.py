"""A column of numbers that may carry a unit or a percent sign, read where one meaning fits."""

import logging
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from barbf_jax.tables.cells import Cell, CellError, Percentage, as_text
from barbf_jax.tables.numbers import NotANumber, Numbers, finite
from barbf_jax.tables.sheet import Sheet
from barbf_jax.tables.units import Quantity, is_percent, is_unit, same_unit, split_quantity

logger = logging.getLogger("barbf_jax")


class Allowed(NamedTuple):
    """What the space says about a column's numbers."""

    includes: Callable[[float], bool]
    beyond_fractions: bool
    """Whether they run evenly to above 1, so that 35% is 35 even though 0.35 is allowed too."""


class NumberColumn:
    """Reads one column's cells, in the unit that its name and all of its cells agree on."""

    def __init__(
        self,
        sheet: Sheet,
        column: int,
        numbers: Numbers,
        advice: str = "",
        allowed: Allowed | None = None,
    ) -> None:
        self._numbers, self._advice = numbers, advice
        self._name, self._stated = sheet.header[column], sheet.units[column]
        cells = sheet.cells(column)
        found: dict[Cell, Quantity] = {}
        has_units = any(isinstance(cell, str) and split_quantity(cell).unit for cell in cells)
        for cell in dict.fromkeys(cells if has_units else ()):
            with suppress(ValueError):  # reported when the cell is read
                quantity = self._split(cell)
                if finite(quantity.digits):  # zero is the same in most units, and shows nothing
                    found[cell] = quantity
        marked = {cell: quantity for cell, quantity in found.items() if quantity.unit}
        first = next((quantity.unit for quantity in marked.values()), "")
        self._unit = self._stated if is_unit(self._stated) else first
        self._as_fraction, self._doubt = False, ""
        if not marked:
            return
        # What `suggest` appends under a header of its own is in the space's units.
        sections = {row.section.number for row in sheet.rows if row.cells[column] in marked}
        plain = [
            float(found[cell].digits)
            for row, cell in zip(sheet.rows, cells, strict=True)
            if cell in found and cell not in marked
            if allowed is None or row.section.number in sections
        ]
        if is_percent(self._unit):
            shown = [float(q.digits) for q in marked.values() if is_percent(q.unit)]
            formatted = any(isinstance(cell, Percentage) for cell in marked)
            self._settle_percent(shown, plain, formatted, allowed)
        elif plain and not is_unit(self._stated):
            self._doubt = f"has a unit, but {as_text(plain[0])} in the same column has none"
        example = next(iter(marked))
        with suppress(ValueError):
            digits = self.digits(example)
            if self._as_fraction or not is_unit(self._stated):
                logger.warning(
                    "%s: in column %r, %r was read as %s, and the like.",
                    *(sheet.path, self._name, str(example), digits),
                )

    def digits(self, cell: Cell) -> str:
        """The cell's number with its own digits, a decimal point, and no grouping or unit."""
        digits, unit = self._split(cell)
        if not unit:
            return digits
        if self._unit and not same_unit(unit, self._unit):
            raise CellError(
                f"{cell!r} is in {unit}, but the column is in {self._unit}.",
                "Units are not converted: give the whole column in one of them.",
            )
        if self._doubt and finite(digits):
            fix = "Write every number of the column in the same way"
            if not isinstance(cell, Percentage) and not is_unit(self._stated):
                fix += f", or add ({unit}) to its name if all are in {unit}"
            what = f"{cell!r}" + " (a number in a percent format)" * isinstance(cell, Percentage)
            raise CellError(f"{what} {self._doubt}.", f"{fix}.", self._advice)
        return _hundredth(digits) if self._as_fraction else digits

    def read(self, cell: Cell) -> float:
        return finite(self.digits(cell))

    def _split(self, cell: Cell) -> Quantity:
        if isinstance(cell, Percentage):
            return Quantity(cell.removesuffix("%"), "%")
        try:
            if not isinstance(cell, str):
                return Quantity(as_text(cell), "")
            digits, unit = split_quantity(cell)
            if not unit and self._stated and cell.endswith(self._stated):
                # Any text is a unit if the column's name says so.
                with suppress(NotANumber):
                    return Quantity(self._numbers.text(cell.removesuffix(self._stated).strip()), "")
            return Quantity(self._numbers.text(digits), unit)
        except NotANumber as error:
            raise NotANumber(error.problem, self._advice) from None

    def _settle_percent(
        self, shown: list[float], plain: list[float], formatted: bool, allowed: Allowed | None
    ) -> None:
        """Decide whether 85% is 85 or 0.85, or else why it cannot be told."""
        named = is_percent(self._stated)
        if allowed is not None:
            whole = sum(map(allowed.includes, shown))
            fraction = sum(allowed.includes(number / 100) for number in shown)
            # One cell of 150% among others in a range up to 100 is a slip, and settles nothing.
            self._as_fraction = fraction > whole and not (
                allowed.beyond_fractions and (named or whole)
            )
            if whole != fraction or not whole:
                return
            if not (named or allowed.beyond_fractions):
                self._doubt = "could be that number or a hundredth of it: the space allows both"
                return
            settled = not (formatted and plain)
        elif not plain:
            # A workbook's stored value is the result, unless the name asks for percent.
            self._as_fraction, settled = formatted and not named, True
        else:
            # A format is easily applied by mistake, whereas a percent sign was typed.
            largest = max(map(abs, plain))
            settled = not formatted and (named or 1 < largest <= 100)
        if not settled:
            self._doubt = (
                "could be that number or a hundredth of it, beside plain numbers such as "
                + as_text(plain[0])
            )


def _hundredth(digits: str) -> str:
    return str(Decimal(digits).scaleb(-2)) if finite(digits) else "0"
