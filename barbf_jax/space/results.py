"""Results as the user gives them: one number, or a dict with a value for each outcome."""

import difflib
import math
import reprlib
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from barbf_jax.space.goals import MAX_OUTCOMES, Goals
from barbf_jax.space.outcomes import Outcome, checked_results, outcome
from barbf_jax.space.space import Space
from barbf_jax.space.values import Floats, is_number, plain

_in_full = reprlib.Repr()
_in_full.maxtuple = _in_full.maxlist = MAX_OUTCOMES
_in_full.maxother = _in_full.maxstring = 30 * MAX_OUTCOMES


class IncompleteResult(ValueError):
    """A result in which the outcomes `names` are missing or unreadable. The `rest` is sound."""

    def __init__(self, message: str, names: list[str], rest: Outcome) -> None:
        super().__init__(message, names, rest)
        self.names, self.rest = names, rest

    def __str__(self) -> str:
        return str(self.args[0])


def measured_outcome(goals: Goals, values: Iterable[float]) -> Outcome:
    """The result with these values in the outcomes' order. NaN is one that was not measured."""
    row, remarks = [], []
    for (name, goal), value in zip(goals.items(), values, strict=True):
        low, high = goal.range
        if math.isinf(value):
            remarks.append(f"Outcome {name!r} was {value}, which counts as not measured.")
        elif value < low or value > high:
            remarks.append(
                f"Outcome {name!r} was {value:.12g}, outside possible=({low:g}, {high:g}). "
                "It is kept as measured."
            )
        row.append(float(value) + 0.0 if math.isfinite(value) else math.nan)
    if all(map(math.isnan, row)):
        return Outcome(math.nan, "No outcome had a finite value.")
    return Outcome(row[goals.objectives[0]], None, tuple(row), tuple(remarks))


def read_result(goals: Goals, y: Any) -> Outcome:
    """Read what one evaluation gave. An exception, None or a lone NaN is a failed trial."""
    if not goals.named or isinstance(y, BaseException):
        return outcome(y)
    if hasattr(y, "_asdict"):
        y = y._asdict()
    if hasattr(y, "keys"):
        return _read_by_name(goals, {key: y[key] for key in y.keys()})  # noqa: SIM118
    if y is None:
        return Outcome(math.nan, "No value.")
    if is_number(number := plain(y)) and not math.isfinite(number):
        return outcome(number)
    if len(goals.names) == 1:
        return measured_outcome(goals, [outcome(y).value])
    raise ValueError(
        f"A result must be a dict with the keys {list(goals.names)}, not {_in_full.repr(y)}."
    )


def read_results(space: Space, goals: Goals, x: Any, y: Any) -> tuple[Floats, list[Outcome]]:
    """Check a point and its result, or several: a list of results, or a column for each outcome."""
    if goals.named and space.is_several(x) and hasattr(y, "keys"):
        y = _rows({key: y[key] for key in y.keys()})  # noqa: SIM118
    elif goals.named and space.is_several(x) and hasattr(y, "_asdict"):
        y = [y]
    try:
        return checked_results(space, x, y, lambda result: read_result(goals, result))
    except ValueError as error:
        if goals.named:  # after tell(x, f(x)), this is the only copy
            error.add_note(f"Nothing was recorded of: {y!r}")
        raise


def warn_about(outcomes: Iterable[Outcome | None]) -> None:
    """Warn of what is odd in some results. Record them first, since a warning may raise."""
    for remark in dict.fromkeys(r for each in outcomes if each is not None for r in each.remarks):
        warnings.warn(remark, stacklevel=4)


def _rows(columns: Mapping[str, Any]) -> list[dict[str, object]]:
    cells = {
        name: list(column) if hasattr(plain(column), "__len__") else [column]
        for name, column in columns.items()
    }
    lengths = {name: len(column) for name, column in cells.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"Each outcome needs a value for each point, but they have {lengths}.")
    return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]


def _read_by_name(goals: Goals, given: Mapping[object, object]) -> Outcome:
    unknown = {str(key): value for key, value in given.items() if key not in goals.names}
    values, problems = dict.fromkeys(goals.names, math.nan), {}
    for name in goals.names:
        if name not in given:
            problems[name] = _missing(name, unknown)
            continue
        try:
            values[name] = _number(given[name])
        except ValueError:
            problems[name] = (
                f"Outcome {name!r} must be one number or None, not {reprlib.repr(given[name])}."
            )
    result = measured_outcome(goals, values.values())
    if problems:
        raise IncompleteResult(" ".join(problems.values()), list(problems), result)
    if unknown:
        remark = f"The result has {list(unknown)}, which outcomes does not name. That is not kept."
        return result._replace(remarks=(*result.remarks, remark))
    return result


def _missing(name: str, unknown: Mapping[str, object]) -> str:
    if not unknown:
        return f"The result lacks the outcome {name!r}. Give None if it was not measured."
    close = difflib.get_close_matches(name, unknown, 1) or unknown
    found = ", ".join(f"{key!r}: {reprlib.repr(unknown[key])}" for key in close)
    return f"The result lacks the outcome {name!r}, and has {{{found}}}. Is that misspelt?"


def _number(value: object) -> float:
    if value is None or type(value).__name__ == "NAType":  # pandas' missing value
        return math.nan
    number = plain(value)
    return number if isinstance(number, float) else outcome(value).value
