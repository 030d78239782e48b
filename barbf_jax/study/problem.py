"""A JAX function with its space and protocol, and the paper's own problems."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from barbf_jax.campaign.domain import Domain
from barbf_jax.campaign.regions import listed_region
from barbf_jax.candidates.regions import Cube, Region
from barbf_jax.core.checks import require_count, require_number
from barbf_jax.core.points import Lattice
from barbf_jax.core.runtime import numerics
from barbf_jax.methods.random import RandomSearch
from barbf_jax.space.columns import column_types
from barbf_jax.space.constraints import Declared
from barbf_jax.space.finite import Grid
from barbf_jax.space.point_sets import Product
from barbf_jax.space.rules import SEARCHING, Rules
from barbf_jax.space.space import Space, as_space
from barbf_jax.space.values import Floats
from barbf_jax.study import functions
from barbf_jax.study.compiled_search import Task

STARTS = 4096
"""How many points of a constrained region the initial designs choose among."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A function for `replicate` to search.

    Attributes:
        function: From a float64 vector to one number, written with `jax.numpy`.
        space: A box, a `Grid`, or a `Table` made from an array.
        budget: Evaluations in each replication, the initial design included.
        n_initial: The size of that design, which is the same for every method.
        direction: "maximize" or "minimize".
        optimum: The best value in the space, if known. It only serves to count hits.
        name: A label for tables and plots. By default, the function's name.
        constraint: A `Linear`, an `AtMost`, or a list of these.
    """

    function: Callable[[Array], Array]
    space: Any
    _: KW_ONLY
    budget: int
    n_initial: int | None = None
    direction: Literal["maximize", "minimize"] = "maximize"
    optimum: float | None = None
    name: str = ""
    constraint: Declared | Sequence[Declared] | None = None

    _plain_sampling: ClassVar[bool] = False

    def __post_init__(self) -> None:
        space = as_space(self.space)
        object.__setattr__(self, "space", space)
        object.__setattr__(self, "name", self.name or getattr(self.function, "__name__", "problem"))
        require_count("budget", self.budget)
        if self.n_initial is not None:
            require_count("n_initial", self.n_initial)
        if self.optimum is not None:
            require_number("optimum", self.optimum, -np.inf)
        if self.direction not in ("maximize", "minimize"):
            raise ValueError(f"direction must be 'maximize' or 'minimize', not {self.direction!r}.")
        if space.names is not None or not space.free or not (space.point_set or space.continuous):
            raise ValueError(
                "A Problem's space is a box, a Grid of at most 2,000,000 points or a Table made "
                "from an array, with at least one free input. For others, loop over barbf.maximize."
            )
        if self.domain.rules.functions:
            raise ValueError(
                "A Problem's constraint is a barbf.Linear, a barbf.AtMost or a list of these. For "
                "a function, loop over barbf.maximize."
            )
        if space.point_set is not None and self.budget > (size := self.domain.listed.sum()):
            raise ValueError(f"budget must be at most the space's {size:,} points.")
        self._check_function()

    def _check_function(self) -> None:
        advice = "A Problem's function is written with jax.numpy and maps a vector to one number"
        try:
            with numerics():
                value = jax.eval_shape(self.function, np.zeros(len(self.space.parameters)))
        except Exception as error:
            raise ValueError(
                f"{advice}, but tracing it raised {type(error).__name__}. "
                "For other Python functions, use barbf.maximize."
            ) from error
        if getattr(value, "shape", None) not in ((), (1,)):
            raise ValueError(f"{advice}, but it returns {value}.")

    @cached_property
    def domain(self) -> Domain:
        """The points that the constraint allows."""
        return Domain(self.space, Rules(self.space, self.constraint))

    @property
    def sign(self) -> float:
        return 1.0 if self.direction == "maximize" else -1.0

    def inputs(self, point: Any, position: Any) -> Array:
        """The function's argument for a point of the unit cube, or a position in a finite set."""
        space: Space = self.space
        point_set = self.domain.point_set
        if isinstance(point_set, Product):
            return Lattice(tuple(map(jnp.asarray, point_set.levels)), position).take(position)
        if point_set is not None:
            return jnp.asarray(point_set.map(lambda codes: codes))[position]
        low, high = space.draw(np.array([[0.0], [1.0]]).repeat(len(space.free), axis=1))
        unit = jnp.zeros((*point.shape[:-1], len(low))).at[..., np.array(space.free)].set(point)
        x = jnp.clip(low * (1 - unit) + high * unit, low, high)
        if not self.domain.restricted:
            return x
        return jnp.where(jnp.abs(x) < SEARCHING / 10 * (high - low) * (low <= 0), 0.0, x)

    def task(self) -> Task:
        """The problem as the pure layers see it."""
        dim = len(self.space.free)
        n_initial = min(self.n_initial or RandomSearch().initial_size(dim), self.budget)

        def evaluate(point: Array, position: Array) -> Array:
            value = self.function(self.inputs(point, position))
            return self.sign * jnp.asarray(value, float).reshape(())

        maximin = not self._plain_sampling
        columns, region = column_types(self.space), self._region()
        return Task(evaluate, columns, region, n_initial, self.budget, maximin, self._starts)

    def _region(self) -> Region:
        space, domain = self.space, self.domain
        if domain.point_set is not None:
            return listed_region(space, domain.point_set, domain.listed)
        return domain.region if domain.restricted else Cube(faces=not self._plain_sampling)

    @cached_property
    def _starts(self) -> Floats | None:
        if not self.domain.restricted:
            return None
        return self.space.encode(self.domain.sample(np.random.default_rng(0), STARTS))


class _GridFree(Problem):
    """Section 6.3's protocol: a plain Latin hypercube, and uniform candidates alone."""

    _plain_sampling = True


# name: function, inputs, points on each axis, initial points, guided steps, optimum, replications
PAPER: dict[str, tuple[Callable[[Array], Array], int, int | None, int, int, float, int]] = {
    "branin": (functions.branin, 2, 26, 16, 30, 1.047281, 60),
    "branin-fine": (functions.branin, 2, 51, 16, 120, 1.047281, 60),
    "ronkkonen2": (functions.ronkkonen, 2, 26, 16, 30, 0.477748, 60),
    "ronkkonen3": (functions.ronkkonen, 3, 26, 50, 50, 0.358394, 20),
    "hartmann4": (functions.hartmann4, 4, 21, 50, 50, 3.121769, 20),
    "rastrigin8": (functions.rastrigin, 8, None, 80, 60, 0.0, 30),
}


def as_problem(problem: str | Problem) -> Problem:
    """The problem itself, or one of the paper's by name, with the paper's protocol."""
    if isinstance(problem, Problem):
        return problem
    name = problem.strip().lower() if isinstance(problem, str) else None
    if name not in PAPER:
        raise ValueError(
            f"Unknown problem {problem!r}. Use one of {', '.join(map(repr, PAPER))}, "
            "or wrap your function: barbf.Problem(f, bounds, budget=50)."
        )
    function, dim, points, n_initial, steps, optimum, _ = PAPER[name]
    box = [(0.0, 1.0)] * dim
    kind, space = (_GridFree, box) if points is None else (Problem, Grid(box, points))
    return kind(
        function, space, budget=n_initial + steps, n_initial=n_initial, optimum=optimum, name=name
    )
