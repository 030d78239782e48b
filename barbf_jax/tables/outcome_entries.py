"""The entries of a space file's [outcomes]."""

from collections.abc import Mapping

from barbf_jax.space.goal import KINDS, Goal, Limit, Target
from barbf_jax.space.goals import Goals
from barbf_jax.tables.text import fold, tidy

KEYS = ("goal", "target", "at_least", "at_most", "possible")
EXAMPLES = '{ goal = "maximize" }, { goal = "minimize" }, { target = 7 } or { at_most = 0.5 }'


def read_direction(key: str, written: object) -> str:
    direction = fold(str(written)).replace("ise", "ize")
    if direction not in ("maximize", "minimize"):
        raise ValueError(f'{key} must be "maximize" or "minimize", not {written!r}.')
    return direction


def read_goals(entries: object) -> Goals:
    if not isinstance(entries, dict):
        raise ValueError('[outcomes] needs lines such as: yield = { goal = "maximize" }')
    goals: dict[str, Goal] = {}
    for label, entry in entries.items():
        if not tidy(label) or tidy(label) in goals:
            raise ValueError("Each outcome needs a name of its own.")
        try:
            goals[tidy(label)] = _goal(entry)
        except ValueError as error:
            raise ValueError(f"Outcome {label!r}: {error}") from None
    if not any(goal.is_objective for goal in goals.values()):
        raise ValueError('[outcomes] needs an objective, such as: yield = { goal = "maximize" }')
    return Goals.of(goals)


def _goal(entry: object) -> Goal:
    if not isinstance(entry, Mapping) or not entry or entry.keys() == {"possible"}:
        raise ValueError(f"Write {EXAMPLES}.")
    if unknown := [key for key in entry if key not in KEYS]:
        raise ValueError(f"It has the unknown key {unknown[0]!r}. It takes {', '.join(KEYS)}.")
    limits = {key: value for key, value in entry.items() if key not in ("goal", "target")}
    if "target" in entry:
        if "goal" in entry:
            raise ValueError("Give a goal or a target, not both.")
        return Target(entry["target"], **limits)
    return (KINDS[read_direction("goal", entry["goal"])] if "goal" in entry else Limit)(**limits)
