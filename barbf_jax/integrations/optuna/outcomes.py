"""A study's directions and constraints as outcomes, and each trial's values for them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from barbf_jax.campaign.scores import roles
from barbf_jax.methods.method import Method
from barbf_jax.methods.several import extended, for_outcomes
from barbf_jax.space.goal import Goal, Limit, Maximize, Minimize
from barbf_jax.space.goals import MAX_OUTCOMES, Goals

SETTLED = 3
"""A constraint that was added later gets a model once this many trials have it."""


@dataclass(frozen=True)
class StudyOutcomes:
    """The objectives, and then the constraints that get a model. To break another is to fail."""

    directions: tuple[StudyDirection, ...]
    constraints: tuple[str, ...] = ()

    @staticmethod
    def of(
        directions: Sequence[StudyDirection], trials: Sequence[FrozenTrial], method: Method
    ) -> "StudyOutcomes":
        """Raises ValueError if the method cannot take these objectives."""
        objectives = StudyOutcomes(tuple(directions))
        if not objectives.goals.plain:
            for_outcomes(method, roles(objectives.goals))
        room = MAX_OUTCOMES - len(directions)
        full = StudyOutcomes(tuple(directions), tuple(_always_set(trials)[:room]))
        return objectives if extended(method, roles(full.goals)) is None else full

    @cached_property
    def goals(self) -> Goals:
        objectives: dict[str, Goal] = {
            f"objective {i}": Maximize() if direction == StudyDirection.MAXIMIZE else Minimize()
            for i, direction in enumerate(self.directions)
        }
        return Goals.of(objectives | {f"limit {n}": Limit(at_most=0) for n in self.constraints})

    def values(self, trial: FrozenTrial) -> list[float]:
        """NaN for a constraint that the trial lacks, and throughout if it has no usable result."""
        if trial.state == TrialState.COMPLETE and trial.values is not None:
            given = trial.constraints
            broken = any(
                excess > 0 and (name not in self.constraints or excess == math.inf)
                for name, excess in given.items()
            )
            if not broken and all(map(math.isfinite, trial.values)):
                limits = (given.get(name, math.nan) for name in self.constraints)
                return [*trial.values, *(0.0 if v == -math.inf else v for v in limits)]
        return [math.nan] * len(self.goals.names)


def _always_set(trials: Sequence[FrozenTrial]) -> list[str]:
    """The constraints that every complete trial has had since they first appeared.

    Optuna takes a missing constraint as met, so one may be set only where it is broken.
    """
    given = [trial.constraints for trial in trials if trial.state == TrialState.COMPLETE]
    names = []
    for name in sorted({name for constraints in given for name in constraints}):
        has = [name in constraints for constraints in given]
        since = has[has.index(True) :]
        if all(since) and len(since) >= min(SETTLED, len(has)):
            names.append(name)
    return names
