"""The entries of a space file's [[constraints]]."""

from collections.abc import Mapping

from barbf_jax.space.constraints import AtMost, Declared, Key, Linear
from barbf_jax.tables.text import tidy

LIMITS = ("equals", "at_least", "at_most")
EXAMPLES = (
    'Write sum = { a = 1, b = 1 } with equals, at_least or at_most, or nonzero = ["a", "b"] with '
    "at_most. Start each constraint with a line [[constraints]]."
)


def read_constraints(entries: object) -> list[Declared]:
    constraints = []
    for number, entry in enumerate(entries if isinstance(entries, list) else [entries], 1):
        try:
            constraints.append(_constraint(entry))
        except ValueError as error:
            raise ValueError(f"Constraint {number}: {error}") from None
    return constraints


def _constraint(entry: object) -> Declared:
    if not isinstance(entry, Mapping) or ("sum" in entry) == ("nonzero" in entry):
        raise ValueError(EXAMPLES)
    keys = ("sum", *LIMITS) if "sum" in entry else ("nonzero", "at_most")
    if unknown := [key for key in entry if key not in keys]:
        raise ValueError(
            f"It has the unknown key {unknown[0]!r}. It takes {', '.join(keys)}. "
            "A parameter's line belongs under [parameters]."
        )
    if "nonzero" in entry:
        if "at_most" not in entry:
            raise ValueError("It lacks at_most: how many of them may differ from 0.")
        return AtMost(entry["at_most"], _names(entry["nonzero"]))
    terms = entry["sum"]
    weights = terms.values() if isinstance(terms, Mapping) else [1] * len(_names(terms))
    coefficients: dict[Key, float] = dict(zip(_names([*terms]), weights, strict=True))
    return Linear(coefficients, **{key: entry[key] for key in LIMITS if key in entry})


def _names(written: object) -> list[str]:
    if not isinstance(written, list) or not all(isinstance(name, str) for name in written):
        raise ValueError(EXAMPLES)
    names = list(map(tidy, written))
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"It names {twice[0]!r} twice: remove one.")
    return names
