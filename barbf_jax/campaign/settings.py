"""Everything that a user says about a search, beside its space and its objective function."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from barbf_jax.core.checks import require_count
from barbf_jax.execution.jobs import Executor
from barbf_jax.methods.method import Method
from barbf_jax.space.constraints import Constraint, sorted_out
from barbf_jax.space.goal import Goal
from barbf_jax.space.goals import Goals

if TYPE_CHECKING:
    from barbf_jax.campaign.result import Result


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """The arguments of `maximize` and `optimize`. Ask and tell has no `budget`."""

    direction: str | None = None
    outcomes: Mapping[str, Goal] | Goals | None = None
    objective_name: str = "value"
    method: str | Method = "barbf-plus"
    seed: int | None = 0
    n_initial: int | None = None
    constraint: Constraint | None = None
    storage: str | os.PathLike[str] | None = None
    revise: bool = False
    budget: int = 0
    x0: Any = None
    y0: Any = None
    workers: int = 1
    executor: Executor | None = None
    timeout: float | None = None
    callback: Callable[["Result"], object] | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        if self.outcomes is not None:
            if self.direction is not None:
                raise ValueError(
                    "Give direction or outcomes, not both: each outcome has its own direction."
                )
            Goals.of(self.outcomes)
        elif isinstance(self.direction, Mapping):
            raise ValueError("Pass several outcomes by keyword: Optimizer(space, outcomes=...).")
        elif self.direction not in ("maximize", "minimize"):
            raise ValueError(f"direction must be 'maximize' or 'minimize', not {self.direction!r}.")
        if self.n_initial is not None:
            require_count("n_initial", self.n_initial, least=0)
        sorted_out(self.constraint)
        if not isinstance(self.revise, bool):
            raise ValueError(f"revise must be True or False, not {self.revise!r}.")
        if self.callback is not None and not callable(self.callback):
            raise ValueError(
                f"callback must be a function of the result so far, not {self.callback!r}."
            )
        if self.x0 is None and self.y0 is not None:
            raise ValueError("y0 needs x0: the points at which those values were measured.")

    @property
    def goals(self) -> Goals:
        """The outcomes, or the one objective as an outcome."""
        if self.outcomes is None:
            return Goals.single(str(self.direction), self.objective_name)
        return Goals.of(self.outcomes)
