"""A JAX function with its space and protocol, and the problems that come with the package."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from barbf_jax.campaign.domain import Domain
from barbf_jax.campaign.regions import listed_region
from barbf_jax.candidates.design import far_apart, latin_hypercube, maximin_latin_hypercube
from barbf_jax.candidates.regions import Cube, Region
from barbf_jax.core.checks import require_count, require_number
from barbf_jax.core.runtime import compiled, numerics
from barbf_jax.methods.random import RandomSearch
from barbf_jax.space.constraints import Declared
from barbf_jax.space.finite import Grid
from barbf_jax.space.goal import Goal
from barbf_jax.space.goals import Goals
from barbf_jax.space.rules import Rules
from barbf_jax.space.space import as_space
from barbf_jax.space.values import Floats
from barbf_jax.study import families, functions
from barbf_jax.study.compiled_search import Keys, Task
from barbf_jax.study.inputs import call_at, codes_at, design_points, require_few_branches
from barbf_jax.study.standing import fixed_reference

STARTS = 4096
"""How many points of a constrained region the initial designs choose among."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A function for `replicate` to search.

    Attributes:
        function: From a point to one number, written with `jax.numpy`. The point is a float64
            vector, or a dict if the space has names. A value that is not finite is a failure.
        space: Any space that `maximize` takes.
        budget: Evaluations in each replication, the initial design included.
        n_initial: The size of that design, which is the same for every method.
        direction: "maximize" or "minimize".
        optimum: The best value in the space, if known, or a function from the instance to it. It
            only serves to count hits and measure regret.
        name: A label for tables and plots. By default, the function's name.
        constraint: A `Linear`, an `AtMost`, or a list of these.
        noise: The standard deviation of added Gaussian noise. With `outcomes`, a dict by name.
        instance: From a JAX key to a replication's own arguments, as in `function(x, instance)`.
        outcomes: Goals by name, as for `optimize`, in place of `direction`. The function returns
            a dict.
    """

    function: Callable[..., PyTree]
    space: Any
    _: KW_ONLY
    budget: int
    n_initial: int | None = None
    direction: Literal["maximize", "minimize"] = "maximize"
    optimum: float | Callable[[PyTree], Array] | None = None
    name: str = ""
    constraint: Declared | Sequence[Declared] | None = None
    noise: float | Mapping[str, float] = 0.0
    instance: Callable[[Array], PyTree] | None = None
    outcomes: Mapping[str, Goal] | None = None

    _plain_sampling: ClassVar[bool] = False

    def __post_init__(self) -> None:
        space = as_space(self.space)
        object.__setattr__(self, "space", space)
        object.__setattr__(self, "name", self.name or getattr(self.function, "__name__", "problem"))
        require_count("budget", self.budget)
        if self.n_initial is not None:
            require_count("n_initial", self.n_initial)
        if self.direction not in ("maximize", "minimize"):
            raise ValueError(f"direction must be 'maximize' or 'minimize', not {self.direction!r}.")
        if self.outcomes is not None and self.direction != "maximize":
            raise ValueError("Give either direction or outcomes: each outcome has its own goal.")
        if not space.free:
            raise ValueError("A Problem's space needs at least one input that is free to vary.")
        if self.domain.rules.functions:
            raise ValueError(
                "A Problem's constraint is a barbf.Linear, a barbf.AtMost or a list of these. For "
                "a function, loop over barbf.maximize."
            )
        if space.point_set is not None and self.budget > (size := self.domain.listed.sum()):
            raise ValueError(f"budget must be at most the space's {size:,} points.")
        require_few_branches(space)
        _ = self.deviations  # which checks the noise
        self._check_functions()

    @staticmethod
    def named(name: str, **changes: Any) -> "Problem":
        """A problem that `replicate` knows by name, with some attributes changed."""
        return replace(as_problem(name), **changes)

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _check_functions(self) -> None:
        key = jax.eval_shape(jax.random.key, 0)
        _trace("instance maps a JAX key to arrays, with jax.random", self.draw, key)
        point = "vector" if self.space.names is None else "dict"
        result = "one number" if self.outcomes is None else "a dict of numbers"
        arguments = point if self.instance is None else f"{point} and an instance"
        _trace(
            f"function is written with jax.numpy and maps a {arguments} to {result}",
            lambda codes, key: self.true_values(codes, self.draw(key)),
            np.zeros(len(self.space.parameters)),
            key,
        )
        if callable(self.optimum) and self.instance is not None:
            _trace("optimum is one number, or maps an instance to one", self._optimum_at, key)
        elif self.optimum is not None:
            require_number("optimum", self.optimum, -np.inf)
        several = len(self.goals.objectives) > 1
        if several and self.optimum is not None and np.isnan(fixed_reference(self.goals)).any():
            raise ValueError(
                "With several objectives, optimum is a hypervolume, which needs a fixed corner. "
                "Give each objective a limit or a possible range on its bad side."
            )

    @cached_property
    def domain(self) -> Domain:
        """The points that the constraint allows."""
        return Domain(self.space, Rules(self.space, self.constraint))

    @cached_property
    def goals(self) -> Goals:
        return Goals.single(self.direction) if self.outcomes is None else Goals.of(self.outcomes)

    @property
    def deviations(self) -> tuple[float, ...]:
        """The standard deviation of each outcome's noise."""
        names, noise = self.goals.names, self.noise
        if self.outcomes is None or not isinstance(noise, Mapping):
            require_number("noise", noise, closed=True)
            if noise and len(names) > 1:
                raise ValueError(f"With several outcomes, write noise={{{names[0]!r}: {noise}}}.")
            return (float(noise),) * len(names)  # type: ignore[arg-type]
        for name, deviation in noise.items():
            if name not in names:
                raise ValueError(f"noise names {name!r}, but the outcomes are {list(names)}.")
            require_number(f"The noise of {name!r}", deviation, closed=True)
        return tuple(float(noise.get(name, 0.0)) for name in names)

    @property
    def sign(self) -> float:
        """1 if a larger `Study.best` is better, and −1 if a smaller one is."""
        first, *others = (self.goals.each[j] for j in self.goals.objectives)
        return 1.0 if others else first.sign or -1.0

    @property
    def measure(self) -> str:
        """What `Study.best` is, in words."""
        goals = self.goals
        if len(goals.objectives) > 1:
            return "hypervolume"
        if not goals.each[goals.objectives[0]].sign:
            return f"least distance of {goals.first_objective} from its target"
        return f"best {'feasible ' * any(g.limited for g in goals.each)}{goals.first_objective}"

    def draw(self, key: Array) -> PyTree:
        """The instance for a key."""
        return None if self.instance is None else self.instance(key)

    def true_values(self, codes: Array, instance: PyTree) -> Array:
        """Each outcome at one point, without noise, and NaN if it is not finite."""
        arguments = () if self.instance is None else (instance,)
        values = call_at(self.space, lambda x: self._listed(self.function(x, *arguments)), codes)
        return jnp.where(jnp.isfinite(values), values, jnp.nan)

    def _listed(self, result: PyTree) -> Array:
        names = self.goals.names
        if self.outcomes is not None and not (
            isinstance(result, Mapping) and all(name in result for name in names)
        ):
            raise _WrongResult(f"it returns {_shapes(result)}, and the outcomes are {list(names)}")
        values = [result] if self.outcomes is None else [result[name] for name in names]
        return jnp.stack([_one_number(value) for value in values])

    def _optimum_at(self, key: Array) -> Array:
        assert callable(self.optimum)
        return _one_number(self.optimum(self.draw(key)))

    def optima(self, seed: int, replications: int) -> Floats | None:
        """Each replication's optimum, if it is known."""
        if not callable(self.optimum):
            return None if self.optimum is None else np.full(replications, float(self.optimum))

        def each(indices: Array) -> Array:
            return jax.lax.map(lambda i: self._optimum_at(Keys.of(seed, i).instance), indices)

        with numerics():
            return np.asarray(compiled(each)(np.arange(replications)))

    @property
    def design_size(self) -> int:
        return min(self.n_initial or RandomSearch().initial_size(len(self.space.free)), self.budget)

    def task(self) -> Task:
        """The problem as the pure layers see it."""
        domain, size, starts = self.domain, self.design_size, self._starts

        def evaluate(point: Array, position: Array, instance: PyTree) -> Array:
            return self.true_values(codes_at(domain, point, position), instance)

        def design(key: Array) -> Array:
            if starts is not None:
                return far_apart(key, size, jnp.asarray(starts))
            draw = latin_hypercube if self._plain_sampling else maximin_latin_hypercube
            uniform = draw(key, size, len(self.space.free))
            return design_points(self.space, jax.random.fold_in(key, 2), uniform)

        parts = self.deviations, self.goals, domain.columns, self._region()
        return Task(evaluate, design, self.draw, *parts, size, self.budget)

    def _region(self) -> Region:
        domain = self.domain
        if domain.point_set is not None:
            return listed_region(self.space, domain.point_set, domain.listed)
        return Cube(faces=False) if self._plain_sampling and not self.constraint else domain.region

    @cached_property
    def _starts(self) -> Floats | None:
        if not self.domain.restricted:
            return None
        return self.space.encode(self.domain.sample(np.random.default_rng(0), STARTS))


class _WrongResult(Exception):
    """A user's function could be traced, but gave something else than was asked."""


def _one_number(value: PyTree) -> Array:
    if not isinstance(value, int | float) and getattr(value, "shape", None) not in ((), (1,)):
        raise _WrongResult(f"it returns {_shapes(value)}")
    return jnp.asarray(value, float).reshape(())


def _shapes(value: PyTree) -> PyTree:
    return jax.tree.map(lambda v: f"an array of shape {v.shape}" if np.ndim(v) else "…", value)


def _trace(advice: str, function: Callable[..., PyTree], *arguments: PyTree) -> None:
    def discarding(*traced: PyTree) -> None:  # an instance may hold more than arrays
        function(*traced)

    try:
        with numerics():
            jax.eval_shape(discarding, *arguments)
    except _WrongResult as error:
        raise ValueError(f"A Problem's {advice}, but {error}.") from None
    except Exception as error:
        detail = str(error).partition("\n")[0][:200].rstrip(".")
        raise ValueError(
            f"A Problem's {advice}, but tracing it raised {type(error).__name__}: {detail}. "
            "For other Python functions, use barbf.maximize."
        ) from error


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
    """The problem itself, or by name a family, or one of the paper's with its protocol."""
    if isinstance(problem, Problem):
        return problem
    name = problem.strip().lower() if isinstance(problem, str) else ""
    if (family := families.Family.named(name)) is not None:
        return Problem(
            family,
            [(-1.0, 1.0)] * family.dim,
            budget=family.budget,
            direction="minimize",
            optimum=0.0,
            name=name,
            noise=family.noise,
            instance=family.draw,
        )
    if name not in PAPER:
        raise ValueError(
            f"Unknown problem {problem!r}. Use one of {', '.join(map(repr, PAPER))}; or "
            f"{families.NAMES}; or wrap your function: barbf.Problem(f, bounds, budget=50)."
        )
    function, dim, points, n_initial, steps, optimum, _ = PAPER[name]
    box = [(0.0, 1.0)] * dim
    kind, space = (_GridFree, box) if points is None else (Problem, Grid(box, points))
    return kind(
        function, space, budget=n_initial + steps, n_initial=n_initial, optimum=optimum, name=name
    )
