"""What the sampler keeps in the study, so that it needs no state of its own."""

import base64
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from optuna.samplers import PartialFixedSampler
from optuna.study import Study
from optuna.trial import FrozenTrial

from barbf_jax.integrations.optuna.dimensions import Value
from barbf_jax.storage.trials import Memory

PLAN, MEMORY = "barbf:plan", "barbf:memory"
CONSTRAINTS = "constraints"
MAX_MEMORY = 40_000
"""The most bytes of a method's state that are stored: MySQL's text holds 65,535 characters."""


class Planned(NamedTuple):
    """A value chosen for a trial, and the fingerprint of the distribution that it was chosen in."""

    code: float
    fingerprint: int


Plan = dict[str, Planned]
"""A whole proposal. The trial itself holds only the parameters that its objective has reached."""


def plan_in(attributes: Mapping[str, object]) -> Plan:
    stored = attributes.get(PLAN)
    return {name: Planned(*pair) for name, pair in stored.items()} if type(stored) is dict else {}


def given_values(trial: FrozenTrial) -> dict[str, Value]:
    """The values that a trial has, or was enqueued with."""
    if trial.state.is_finished():
        return trial.params
    return trial.system_attrs.get("fixed_params", {}) | trial.params


class Records:
    """A study as one of its trials sees it. Like Optuna's own samplers, it uses the storage."""

    def __init__(self, study: Study, trial: FrozenTrial) -> None:
        self.study, self.trial = study, trial
        self._storage, self._study_id = study._storage, study._study_id

    def others(self) -> list[FrozenTrial]:
        """The other trials. Under Hyperband, `study.get_trials` would give only one bracket's."""
        trials = self._storage.get_all_trials(self._study_id, deepcopy=False)
        return [other for other in trials if other.number != self.trial.number]

    def settled(self) -> dict[str, Value]:
        """The values of this trial that are not the sampler's to choose, or no longer."""
        sampler = self.study.sampler
        fixed = sampler._fixed_params if isinstance(sampler, PartialFixedSampler) else {}
        return fixed | given_values(self.trial)

    def plan(self) -> Plan:
        return plan_in(self._storage.get_trial_system_attrs(self.trial._trial_id))

    def announce(self, plan: Plan) -> None:
        if not self.trial.state.is_finished():
            stored = {name: list(planned) for name, planned in plan.items()}
            self._storage.set_trial_system_attr(self.trial._trial_id, PLAN, stored)

    def set_constraints(self, values: Sequence[float]) -> None:
        """Store them where Optuna's own samplers do, so that `best_trial` heeds them."""
        try:
            numbers = np.asarray(values, float).ravel()
        except (TypeError, ValueError):
            numbers = np.array([np.nan])
        if np.isnan(numbers).any():
            raise ValueError(
                f"constraints_func must return numbers, none of them NaN, but gave {values!r} "
                f"for trial {self.trial.number}."
            )
        self._storage.set_trial_system_attr(self.trial._trial_id, CONSTRAINTS, numbers.tolist())

    def recall(self, names: Sequence[str]) -> Memory | None:
        stored = self._storage.get_study_system_attrs(self._study_id).get(MEMORY, {})
        try:
            if stored["names"] != list(names):
                return None
            leaves = [
                np.frombuffer(base64.b64decode(data), dtype).reshape(shape)
                for dtype, shape, data in stored["leaves"]
            ]
            return Memory(stored["method"], stored["capacity"], leaves)
        except (KeyError, TypeError, ValueError):
            return None  # only a warm start is lost

    def remember(self, names: Sequence[str], memory: Memory) -> None:
        if sum(leaf.nbytes for leaf in memory.leaves) > MAX_MEMORY:
            return
        leaves = [
            [leaf.dtype.str, list(leaf.shape), base64.b64encode(leaf.tobytes()).decode()]
            for leaf in memory.leaves
        ]
        self._storage.set_study_system_attr(
            self._study_id,
            MEMORY,
            {
                "names": list(names),
                "method": memory.method,
                "capacity": memory.capacity,
                "leaves": leaves,
            },
        )
