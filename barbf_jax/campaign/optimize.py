"""`maximize`, `minimize` and `optimize`: a whole search in one call."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from barbf_jax.campaign.campaign import Campaign
from barbf_jax.campaign.loop import Loop
from barbf_jax.campaign.settings import SearchSettings
from barbf_jax.core.checks import require_count
from barbf_jax.execution.runners import Executor, Objective, runner
from barbf_jax.methods.method import Method
from barbf_jax.space.constraints import Constraint
from barbf_jax.space.goal import Goal
from barbf_jax.space.goals import Goals
from barbf_jax.space.outcomes import Outcome
from barbf_jax.space.point_sets import first_of_each
from barbf_jax.space.results import read_results

if TYPE_CHECKING:
    from barbf_jax.campaign.result import Result


def maximize(
    f: Objective,
    space: Any,
    budget: int,
    *,
    method: str | Method = "barbf-plus",
    seed: int | None = 0,
    n_initial: int | None = None,
    x0: Any = None,
    y0: Any = None,
    storage: str | os.PathLike[str] | None = None,
    revise: bool = False,
    constraint: Constraint | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    timeout: float | None = None,
    callback: Callable[["Result"], Any] | None = None,
    progress: bool | None = None,
) -> "Result":
    """Find the point of `space` at which `f` is largest, in `budget` evaluations.

    An exception, NaN, infinity or timeout is a failed trial, which the search learns from.
    Ctrl-C returns the result so far.

    Args:
        f: A function of one point that returns a number.
        space: A list of (low, high) pairs or a `Grid`, for which a point is a float64 vector; a
            dict of `Real`, `Integer` and `Choice` parameters, for which it is a dict; or a `Table`.
        budget: The total number of trials, with the initial design, `x0` and those in `storage`.
        method: A method's name, or an object with its settings.
        seed: The same seed gives the same serial run. None draws a seed.
        n_initial: How many trials, `x0` included, come before the method takes over.
        x0: Points to evaluate first or, with `y0`, the points of earlier results.
        y0: The values at `x0`.
        storage: A SQLite file that keeps every trial. The same call again resumes it.
        revise: Let the campaign in `storage` take other bounds, steps or choices.
        constraint: A `Linear`, an `AtMost`, a function that says whether a point may be
            evaluated, or a list of these.
        workers: How many evaluations run at once, in processes or else on `executor`.
        executor: A `concurrent.futures` executor or a Dask client.
        timeout: Seconds after which an evaluation is stopped and counts as failed.
        callback: Gets the result so far after each trial, and returns True to stop the search.
        progress: Whether to show a progress bar. By default a terminal gets one.
    """
    return _optimize("maximize", **locals())


def minimize(
    f: Objective,
    space: Any,
    budget: int,
    *,
    method: str | Method = "barbf-plus",
    seed: int | None = 0,
    n_initial: int | None = None,
    x0: Any = None,
    y0: Any = None,
    storage: str | os.PathLike[str] | None = None,
    revise: bool = False,
    constraint: Constraint | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    timeout: float | None = None,
    callback: Callable[["Result"], Any] | None = None,
    progress: bool | None = None,
) -> "Result":
    """Find the point of `space` at which `f` is smallest. The arguments are those of `maximize`."""
    return _optimize("minimize", **locals())


def optimize(
    f: Objective,
    space: Any,
    outcomes: Mapping[str, Goal],
    budget: int,
    *,
    method: str | Method = "barbf-plus",
    seed: int | None = 0,
    n_initial: int | None = None,
    x0: Any = None,
    y0: Any = None,
    storage: str | os.PathLike[str] | None = None,
    revise: bool = False,
    constraint: Constraint | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    timeout: float | None = None,
    callback: Callable[["Result"], Any] | None = None,
    progress: bool | None = None,
) -> "Result":
    """Find the best trade-offs between several outcomes, within their limits.

    The other arguments are those of `maximize`.

    Args:
        f: A function of one point that returns a dict with a number for each outcome, or None for
            one that was not measured.
        outcomes: A `Maximize`, `Minimize`, `Target` or `Limit` for each name: up to 8 objectives,
            and 20 outcomes in all.
        y0: The results at `x0`: a dict for each point, or a column for each outcome.
    """
    Goals.of(outcomes)  # None would pass for a search without outcomes
    return _optimize(None, **locals())


def _optimize(direction: str | None, f: Objective, space: Any, **arguments: Any) -> "Result":
    settings = SearchSettings(direction=direction, **arguments)
    require_count("budget", settings.budget)
    with runner(f, settings.workers, settings.executor, settings.timeout) as start:
        campaign = Campaign(space, settings)
        if settings.x0 is not None:
            _begin_with(campaign, settings)
        return Loop(campaign, start, settings).run()


def _begin_with(campaign: Campaign, settings: SearchSettings) -> None:
    x0, y0, budget = settings.x0, settings.y0, settings.budget
    outcomes: Sequence[Outcome | None]
    if y0 is not None:
        codes, outcomes = read_results(campaign.space, campaign.goals, x0, y0)
    else:
        codes = campaign.matcher.all_listed(campaign.space.rows(x0))
        codes = codes[first_of_each(codes)]
        outcomes = [None] * len(codes)
        for row, permitted in zip(codes, campaign.rules.permitted(codes), strict=True):
            if not (permitted and campaign.space.contains(row)):
                raise ValueError(
                    f"x0 has the point {campaign.space.point(row)!r}, which the "
                    f"{'space' if permitted else 'constraint'} does not allow. Change or remove it."
                )
    if len(codes) + (y0 is not None) > budget:
        raise ValueError(
            f"The budget of {budget} includes the {len(codes)} points of x0. "
            f"For {budget} more trials, pass budget={budget + len(codes)}."
        )
    campaign.include(codes, outcomes)
