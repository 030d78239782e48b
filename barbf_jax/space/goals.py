"""A campaign's outcomes by name, and which trials they make feasible or best.

A table has a row for each trial and a column for each outcome, with NaN where none was measured.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from barbf_jax.space.fronts import nondominated
from barbf_jax.space.goal import KINDS, Goal
from barbf_jax.space.values import Floats

MAX_OBJECTIVES, MAX_OUTCOMES = 8, 20


@dataclass(frozen=True)
class Goals:
    """Outcomes in the user's order. A result is a dict if they are `named`, or else one number."""

    names: tuple[str, ...]
    each: tuple[Goal, ...]
    named: bool = True

    @staticmethod
    def single(direction: str, name: str = "value") -> "Goals":
        """The one objective of `maximize` or `minimize`."""
        return Goals((name,), (KINDS[direction](),), named=False)

    @staticmethod
    def of(outcomes: "Mapping[str, Goal] | Goals") -> "Goals":
        """Check the user's `outcomes`."""
        if isinstance(outcomes, Goals):
            return outcomes
        if not isinstance(outcomes, Mapping):
            raise ValueError(
                "outcomes must be a dict, such as {'yield': barbf.Maximize(), 'cost': "
                f"barbf.Minimize()}}, not {outcomes!r}."
            )
        for name, goal in outcomes.items():
            if not isinstance(name, str) or not name.strip():
                raise ValueError(f"An outcome's name must be some text, not {name!r}.")
            if not isinstance(goal, Goal):
                raise ValueError(
                    f"Outcome {name!r} must be barbf.Maximize(), Minimize(), Target(value) or "
                    f"Limit(at_most=...), with the brackets, not {goal!r}."
                )
        goals = Goals(tuple(outcomes), tuple(outcomes.values()))
        if not goals.objectives:
            raise ValueError("outcomes needs an objective: a Maximize, a Minimize or a Target.")
        if len(goals.objectives) > MAX_OBJECTIVES:
            raise ValueError(
                f"There are {len(goals.objectives)} objectives, and at most {MAX_OBJECTIVES} are "
                "allowed. Turn some into limits."
            )
        if len(outcomes) > MAX_OUTCOMES:
            raise ValueError(
                f"There are {len(outcomes)} outcomes, and at most {MAX_OUTCOMES} are allowed. "
                "Combine some limits into one, such as their largest excess."
            )
        return goals

    @staticmethod
    def from_description(description: Mapping[str, dict[str, Any]]) -> "Goals":
        arguments = {name: dict(entry) for name, entry in description.items()}
        return Goals.of({name: KINDS[each.pop("goal")](**each) for name, each in arguments.items()})

    def describe(self) -> dict[str, dict[str, Any]]:
        """The outcomes as JSON values."""
        return {
            name: {"goal": goal.kind} | {k: v for k, v in asdict(goal).items() if v is not None}
            for name, goal in self.items()
        }

    def items(self) -> list[tuple[str, Goal]]:
        return list(zip(self.names, self.each, strict=True))

    @property
    def objectives(self) -> list[int]:
        """The columns of the outcomes that are more than a limit."""
        return [j for j, goal in enumerate(self.each) if goal.is_objective]

    @property
    def plain(self) -> bool:
        """Whether this is one number to maximize or minimize, and no more."""
        first = self.each[0]
        return len(self.each) == 1 and bool(first.sign) and first == type(first)()

    @property
    def first_objective(self) -> str:
        return self.names[self.objectives[0]]

    @property
    def sign(self) -> float:
        """−1 if the first objective is minimized, and otherwise 1."""
        return self.each[self.objectives[0]].sign or 1.0

    def gains(self, table: Floats) -> Floats:
        """A column for each objective, in which more is better."""
        return np.stack([self.each[j].gain(table[:, j]) for j in self.objectives], axis=1)

    def excess(self, table: Floats) -> Floats:
        """How far each value is beyond its limits: 0 within them, and NaN if that is unknown."""
        least, most = np.array([goal.limits for goal in self.each]).T
        beyond = np.maximum(np.maximum(least - table, table - most), 0.0)
        return np.where([goal.limited for goal in self.each], beyond, 0.0)

    def feasible(self, table: Floats) -> NDArray[np.bool_]:
        """The trials that did not fail, and in which every limit was measured and met."""
        return np.all(self.excess(table) == 0, axis=1) & np.any(~np.isnan(table), axis=1)

    def front(self, table: Floats) -> NDArray[np.intp]:
        """The feasible trials, with every objective measured, that no other such dominates."""
        gains = self.gains(table)
        rows = np.flatnonzero(self.feasible(table) & ~np.isnan(gains).any(axis=1))
        return rows[nondominated(gains[rows])]
