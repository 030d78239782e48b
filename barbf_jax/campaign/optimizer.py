"""Ask and tell: the search for those who run the evaluations themselves."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, overload

from barbf_jax.campaign.campaign import Campaign
from barbf_jax.campaign.settings import SearchSettings
from barbf_jax.core.checks import require_count
from barbf_jax.methods.method import Method
from barbf_jax.space.constraints import Constraint, Key
from barbf_jax.space.goal import Goal
from barbf_jax.space.results import read_results
from barbf_jax.space.space import Point

if TYPE_CHECKING:
    from barbf_jax.campaign.result import Result

Fixed = Mapping[Key, object] | None
Same = Sequence[Key] | None


class Optimizer:
    """Propose points with `ask`, and learn their values from `tell`.

    Args:
        space: A list of (low, high) pairs, a `Grid`, a `Table`, or a dict of `Real`, `Integer`
            and `Choice` parameters.
        direction: "maximize", the default, or "minimize".
        outcomes: In place of `direction`, a dict of `Maximize`, `Minimize`, `Target` and `Limit`.
        method: A method's name, or an object with its settings.
        seed: The same seed and results give the same points. None draws a seed.
        n_initial: How many trials, told ones included, come before the method takes over.
        constraint: A `Linear`, an `AtMost`, a function that says whether a point may be proposed,
            or a list of these.
        storage: A SQLite file that keeps every trial. It is resumed if it exists.
        revise: Let the campaign in `storage` take other bounds, steps or choices.
    """

    def __init__(
        self,
        space: Any,
        direction: Literal["maximize", "minimize"] | None = None,
        *,
        outcomes: Mapping[str, Goal] | None = None,
        method: str | Method = "barbf-plus",
        seed: int | None = 0,
        n_initial: int | None = None,
        constraint: Constraint | None = None,
        storage: str | os.PathLike[str] | None = None,
        revise: bool = False,
    ) -> None:
        settings = SearchSettings(
            direction="maximize" if direction is None and outcomes is None else direction,
            outcomes=outcomes,
            method=method,
            seed=seed,
            n_initial=n_initial,
            constraint=constraint,
            storage=storage,
            revise=revise,
        )
        self._campaign = Campaign(space, settings)

    @overload
    def ask(self, *, fixed: Fixed = None, same: Same = None) -> Point: ...
    @overload
    def ask(self, n: int, *, fixed: Fixed = None, same: Same = None) -> list[Point]: ...
    def ask(
        self, n: int | None = None, *, fixed: Fixed = None, same: Same = None
    ) -> Point | list[Point]:
        """The next point, or a list of `n` diverse ones. They stay pending until told.

        The list is shorter if a finite space runs out. If nothing is left, this raises
        `SpaceExhausted`.

        Args:
            fixed: Values that these points must have, by name or, in a box, by position.
            same: Parameters for which the optimizer picks one value that all of them share.
        """
        if n is not None:
            require_count("n", n)
        batch = self._campaign.ask_batch(n or 1, fixed, same)
        points = [self._campaign.space.point(trial.codes) for trial in batch]
        return points[0] if n is None else points

    def tell(self, x: Point, y: Any) -> None:
        """Record the value at a point, asked for or not, or a list of values at a list of points.

        NaN, infinity, None or an exception records a failed trial. With storage, the result is
        on the disk when this returns. With `outcomes`, a value is a dict that has each of them,
        with None for one that was not measured.
        """
        campaign = self._campaign
        campaign.tell(*read_results(campaign.space, campaign.goals, x, y))

    @property
    def pending(self) -> list[Point]:
        """The points that have been asked for and not yet told."""
        campaign = self._campaign
        campaign.ledger.refresh()
        return [campaign.space.point(trial.codes) for trial in campaign.ledger.pending]

    def result(self) -> "Result":
        """The best point so far, and every finished trial."""
        return self._campaign.result()
