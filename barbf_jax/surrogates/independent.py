"""Several outcomes, each with its own copy of one surrogate, and the front that they believe in."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PyTree

from barbf_jax.core.belief import Belief, Draws
from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data
from barbf_jax.core.fronts import Boxes, decompose, nondominated
from barbf_jax.core.outcomes import OutcomeData, Outcomes, Roles
from barbf_jax.core.points import Tree
from barbf_jax.surrogates.surrogate import Surrogate

MARGIN = 0.6
"""How far the reference point lies below the front's worst corner, as a share of its span."""


class Front(NamedTuple):
    """Whether any trial is feasible, and the boxes of gains that would improve on those."""

    exists: Bool[Array, ""]
    boxes: Boxes


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class JointBelief(Belief):
    """Independent beliefs, stacked along a first axis that `count` and `draws` have too."""

    trials: OutcomeData
    stack: Belief
    front: Front
    roles: Roles = field(metadata={"static": True})

    @property
    def data(self) -> OutcomeData:
        return self.trials

    @property
    def count(self) -> Array:
        return self.each(lambda belief: jnp.asarray(belief.count))

    @property
    def reach(self) -> Float[Array, " d"]:
        return jnp.exp(jnp.mean(jnp.log(self.each(lambda belief: belief.reach)), axis=0))

    @property
    def width(self) -> int:
        return self.stack.width

    def draws(self, points: Float[Array, "m d"]) -> Draws:
        return jax.lax.map(lambda belief: belief.draws(points), self.stack)

    def each(self, function: Callable[..., Tree], *arguments: PyTree) -> Tree:
        """Apply a function to each outcome's belief, and its entry of the `arguments`."""
        return jax.vmap(function)(self.stack, *arguments)


@dataclass(frozen=True)
class Independent(Surrogate):
    """One `surrogate` for each outcome, on the rows of `OutcomeData` in which it was measured.

    They are compiled once and run in turn. Under `vmap`, every chain would take as many steps as
    the longest, and both sides of each branch.
    """

    surrogate: Surrogate
    roles: Roles

    def check(self, columns: Columns) -> None:
        self.surrogate.check(columns)

    def init(self, key: Array, data: Data) -> PyTree:
        trials = cast(OutcomeData, data)
        return _for_each(lambda key, _, one: self.surrogate.init(key, one), key, (), trials)

    def update(self, key: Array, state: PyTree, data: Data) -> tuple[JointBelief, PyTree]:
        def update(key: Array, state: PyTree, one: Data) -> tuple[Belief, Array, PyTree]:
            belief, state = self.surrogate.update(key, state, one)
            return belief, _denoised(belief, one), state

        trials = cast(OutcomeData, data)
        stack, denoised, state = _for_each(update, key, state, trials)
        front = believed_front(trials, denoised, self.roles)
        return JointBelief(trials, stack, front, self.roles), state


def _for_each(
    function: Callable[[Array, PyTree, Data], Tree], key: Array, state: PyTree, data: OutcomeData
) -> Tree:
    values, measured = data.outcomes.values, data.outcomes.measured

    def one(entry: tuple[Array, PyTree, Array, Array]) -> Tree:
        key, state, values, measured = entry
        return function(key, state, data.one(values, measured))

    return jax.lax.map(one, (jax.random.split(key, len(values)), state, values, measured))


def _denoised(belief: Belief, data: Data) -> Float[Array, " n"]:
    """The expected value at each trial. Draws that are whole surfaces take a measurement as is."""
    draws = belief.draws(data.x)
    real = (jnp.arange(len(draws.mean)) < belief.count)[:, None]
    mean = jnp.mean(belief.in_measured_units(draws.mean.astype(float)), axis=0, where=real)
    return jnp.where(data.mask & (draws.std[0] == 0), data.y, mean)


def believed_front(data: OutcomeData, denoised: Float[Array, "outcomes n"], roles: Roles) -> Front:
    """The front of the denoised values, with pending trials as the surrogate imagines them.

    A trial needs every objective measured, unless none has. The measurements say whether it meets
    the limits, and the models do where there are none.
    """
    outcomes = data.outcomes
    taken = data.taken if outcomes.eligible is None else data.taken & outcomes.eligible[0]
    complete = taken & jnp.all(outcomes.measured[: roles.objectives], axis=0)
    counted = jnp.where(jnp.any(complete), complete | data.pending, True) & taken
    values = jnp.where(outcomes.measured, outcomes.values, denoised).T
    feasible = taken & jnp.all((outcomes.least <= values) & (values <= outcomes.most), axis=1)
    gains, floor = _gains(denoised.T, outcomes, roles)
    front, widest = nondominated(gains, feasible & counted), nondominated(gains, feasible)
    # With no feasible trial, any finite boxes will do.
    reference = _reference(gains, jnp.where(jnp.any(front), front | widest, data.taken), data.taken)
    reference = jnp.where(jnp.isfinite(floor), floor, reference)
    return Front(jnp.any(front), decompose(gains, front, reference))


def _gains(values: Array, outcomes: Outcomes, roles: Roles) -> tuple[Array, Array]:
    """The objectives on scales on which more is better, and the least that their limits allow."""
    ends = outcomes.least, outcomes.most, outcomes.ceiling, outcomes.target
    least, most, ceiling, target = (each[: roles.objectives] for each in ends)
    values, maximized = values[:, : roles.objectives], jnp.arange(len(least)) < roles.maximized
    gains = jnp.where(maximized, jnp.minimum(values, ceiling), -jnp.abs(values - target))
    return gains, jnp.where(maximized, least, jnp.minimum(least - target, target - most))


def _reference(gains: Array, front: Array, counted: Array) -> Float[Array, " objectives"]:
    """Below the front's worst corner. A narrow front takes its scale from the other trials."""
    best = jnp.max(gains, axis=0, where=front[:, None], initial=-jnp.inf)
    worst = jnp.min(gains, axis=0, where=front[:, None], initial=jnp.inf)
    usual = jnp.nanmedian(jnp.where(counted[:, None], jnp.abs(best - gains), jnp.nan), axis=0)
    span = jnp.maximum(best - worst, usual)
    return worst - MARGIN * jnp.where(span > 0, span, jnp.where(best == 0, 1.0, jnp.abs(best)))
