"""Match a cell to a choice, also after a spreadsheet has rewritten it."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress

from barbf_jax.tables.cells import CLOCK, Cell, Percentage, as_text
from barbf_jax.tables.numbers import Numbers
from barbf_jax.tables.output import as_cell, inert
from barbf_jax.tables.text import fold, tidy
from barbf_jax.tables.units import split_quantity

POINT = Numbers((), None, ".")


class Spellings:
    """An index of the ways in which some choices may be written."""

    def __init__(self, values: Sequence[object], numbers: Numbers) -> None:
        self._numbers = numbers
        self._index: dict[Hashable, list[int]] = defaultdict(list)
        for position, value in enumerate(values):
            text = as_cell(value)
            forms = [("exact", tidy(text)), ("written", tidy(inert(text)))]
            for form in [*forms, *_loose_forms(tidy(text), POINT)]:
                self._index[form].append(position)

    def exact(self, cell: Cell) -> int | None:
        """The position of the choice that a cell spells as it is, or as we write it."""
        for kind in ("exact", "written"):
            if len(found := self._index.get((kind, as_text(cell)), [])) == 1:
                return found[0]
        return None

    def near(self, cell: Cell) -> int | None:
        """The position of the only choice that a cell can mean."""
        for form in _loose_forms(cell, self._numbers):
            if found := self._index.get(form):
                return found[0] if len(found) == 1 else None
        return None


def _loose_forms(cell: Cell, numbers: Numbers) -> Iterator[Hashable]:
    """Yield keys that survive a spreadsheet, which turns 0.10 into 0.1 and 1:2 into 01:02:00."""
    text = as_text(cell)
    yield "folded", fold(text.removesuffix(" 00:00:00"))
    digits, unit = split_quantity(text)
    with suppress(ValueError):
        typed = isinstance(cell, str) and not isinstance(cell, Percentage)
        yield "number", (numbers if typed else POINT).read(digits), fold(unit)
    if clock := CLOCK.fullmatch(text[:40]):
        yield "clock", *(int(part or 0) for part in clock.groups())
