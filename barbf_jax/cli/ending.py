"""What `barbf run` prints at its end."""

import json
import math

from barbf_jax.campaign.result import Result
from barbf_jax.report.selection import best_trial, nearest_trial, ordered_front
from barbf_jax.report.wording import aligned
from barbf_jax.tables.output import as_cell


def as_json(result: Result) -> str:
    summary = {key: result[key] for key in ("x", "fun", "nfev", "success", "message")}
    best = best_trial(result)
    if best is None:
        summary["fun"] = None
    elif isinstance(result.fun, dict):
        summary["fun"] = _outcomes(result, best)
    if result._record.goals.named:
        front = ordered_front(result)
        summary["front"] = [{"x": result.xs[i], "outcomes": _outcomes(result, i)} for i in front]
    return json.dumps(summary)


def in_words(result: Result) -> str:
    goals, lines = result._record.goals, [result.message]
    if (best := best_trial(result)) is None:
        if not result.feasible.any() and (nearest := nearest_trial(result)) is not None:
            lines += ["Nearest to the limits:", *_table(result, [nearest])]
    elif len(goals.objectives) > 1:
        lines.append("The front, with a * at a balanced trial:")
        lines += _table(result, ordered_front(result), best)
    else:
        others = _outcomes(result, best)
        lines.append(f"Best {goals.first_objective}: {as_cell(others.pop(goals.first_objective))}")
        lines += [f"  {name} = {as_cell(value)}" for name, value in result.x.items()]
        lines += [f"Its {name}: {as_cell(y) or 'not measured'}" for name, y in others.items()]
    return "\n".join(lines)


def _outcomes(result: Result, position: int) -> dict[str, float | None]:
    values = ((name, float(column[position])) for name, column in result.outcomes.items())
    return {name: None if math.isnan(value) else value for name, value in values}


def _table(result: Result, positions: list[int], marked: int | None = None) -> list[str]:
    """Inputs keep all their digits, so that a trial can be repeated."""
    rows = [
        [
            "*" * (i == marked),
            *("" if y is None else f"{y:.6g}" for y in _outcomes(result, i).values()),
            *map(as_cell, result.xs[i].values()),
        ]
        for i in positions
    ]
    return aligned([["", *result.outcomes, *result._record.space.labels], *rows])
