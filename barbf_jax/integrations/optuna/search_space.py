"""The space of a study: every parameter that any trial has reached, in its latest range."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import pairwise

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from barbf_jax.integrations.optuna.dimensions import Dimension, Value, hull
from barbf_jax.space.space import MAX_INPUTS, Space

RECENT = 8
"""A range that changed twice in this many trials is taken to depend on other parameters."""


class SearchSpace:
    """The parameters to choose jointly, given the distributions that this trial has `asked` for.

    Attributes:
        dimensions: The parameters by name, without those that are past a limit.
        constants: The value of each parameter whose range has shrunk to a point.
        dependent: The parameters whose range changes from trial to trial.
    """

    def __init__(self, trials: Sequence[FrozenTrial], asked: Mapping[str, BaseDistribution]):
        seen: dict[str, list[BaseDistribution]] = defaultdict(list)
        for trial in trials:
            for name, distribution in trial.distributions.items():
                seen[name].append(distribution)
        self.dependent = {name for name, past in seen.items() if _keeps_changing(past)}
        self.constants: dict[str, Value] = {}
        dimensions, width = {}, 0
        for name in [*asked, *(name for name in seen if name not in asked)]:
            past = seen[name]
            latest = asked.get(name) or (hull(past) if name in self.dependent else past[-1])
            wide = next((d for d in [latest, *reversed(past)] if not d.single()), None)
            with suppress(ValueError):
                dimension = Dimension(wide or latest)
                if wide is not None and width + dimension.parameter.width <= MAX_INPUTS:
                    dimensions[name], width = dimension, width + dimension.parameter.width
                    if latest.single():
                        self.constants[name] = Dimension(latest).value(Dimension(latest).centre)
        self.dimensions = dict(sorted(dimensions.items()))
        self.names = list(self.dimensions)

    def space(self) -> Space:
        return Space([each.parameter for each in self.dimensions.values()], self.names)


def _keeps_changing(past: list[BaseDistribution]) -> bool:
    changes = sum(a != b for a, b in pairwise(past[-RECENT:]))
    return changes >= (1 if len(past) <= 3 else 2)
