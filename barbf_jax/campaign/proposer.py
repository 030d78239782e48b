"""The choice of the next point: from the initial design, by distance, or by the method."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from barbf_jax.campaign.failures import FailureModel, safe, squared_distances
from barbf_jax.campaign.pool import POOL_SIZE, ROUNDS_IF_EMPTY, sample_pool
from barbf_jax.campaign.regions import listed_region, whole_region
from barbf_jax.campaign.scores import oriented, roles, scores
from barbf_jax.campaign.screen import Mask, Screen
from barbf_jax.campaign.steps import Evaluations, Step, latin_design
from barbf_jax.candidates.regions import Region
from barbf_jax.core.columns import Columns
from barbf_jax.core.runtime import numerics
from barbf_jax.methods.method import Method
from barbf_jax.methods.several import for_outcomes
from barbf_jax.space.columns import column_types, decode
from barbf_jax.space.goals import Goals
from barbf_jax.space.parameters import Choice, Floats
from barbf_jax.space.point_sets import PointSet
from barbf_jax.space.space import Constraint, Space
from barbf_jax.storage.trials import Memory, Trial, columns, outcome_table

LEADERS = 5


class SpaceExhausted(RuntimeError):
    """Every allowed point of the space has been tried, or is pending."""


class Proposer:
    """A pure function of the trials and the method's memory, so a resumed run repeats itself."""

    def __init__(
        self,
        space: Space,
        method: Method,
        goals: Goals,
        seed: int,
        n_initial: int,
        constraint: Constraint | None,
    ) -> None:
        self.space, self.goals, self.seed = space, goals, seed
        self.method = method if goals.plain else for_outcomes(method, roles(goals))
        self.n_initial, self.constraint = n_initial, constraint
        with numerics():
            method.check(space.width)

    def permitted(self, codes: Floats) -> Mask:
        if self.constraint is None:
            return np.ones(len(codes), bool)
        answers = [self.constraint(point) for point in self.space.points(codes)]
        for answer in answers:
            if not isinstance(answer, bool) and (
                np.ndim(answer) or np.asarray(answer).dtype != bool
            ):
                raise ValueError(
                    f"constraint must return True (allowed) or False, but returned {answer!r}. "
                    "Write a comparison, such as `lambda x: x[0] + x[1] <= 1`."
                )
        return np.array(answers, bool)

    def propose(
        self, trials: Sequence[Trial], memory: Memory | None
    ) -> tuple[Floats, Memory | None]:
        """The codes of a new, permitted point, and the method's memory if it was consulted."""
        tried = columns(trials, len(self.space.parameters))[0]
        if len(trials) < self.n_initial and self.space.free:
            return self._initial(tried), None
        x, table = self.space.encode(tried), outcome_table(trials, len(self.goals.names))
        y, wanting, varied = scores(self.goals, table, self.seed)
        measured = np.isfinite(y)
        failed = np.array([trial.state == "failed" for trial in trials], bool)
        failures, avoided = None, failed | wanting
        if avoided.any() and measured.any():
            with numerics():
                failures = FailureModel(x[failed | measured], avoided[failed | measured])
        if not varied:
            return self._farthest(*self._safe(failures, *self._candidates(tried)), x), None

        outcomes = None if self.goals.plain else oriented(self.goals, table[~failed])
        known = Evaluations(x[~failed], y[~failed], self._columns, outcomes)
        step = Step(self.method, self.seed, len(trials), memory, known)
        screened = self.constraint is not None or avoided.any()
        unlisted = self.space.point_set is None
        if unlisted and (self.method.rounds or (self.space.continuous and not screened)):
            if screened:
                screen = Screen(self.space, self.permitted, failures)
                point = step.propose_screened(self._region, screen)
            else:
                point = np.asarray(step.propose(self._region).point)
            codes = decode(self.space, np.nan_to_num(point)[None])
            new = np.isfinite(point).all() and not np.all(tried == codes, axis=1).any()
            # A search that finds nothing gives back a trial, which rounding may have changed.
            if new and not np.all(x == point, axis=1).any():
                return codes[0], step.memory
            return self._farthest(*self._safe(failures, *self._candidates(tried)), x), step.memory

        ranking = np.argsort(-y[measured], kind="stable")[: LEADERS if self.method.guided else 0]
        point_set, allowed = self._safe(
            failures, *self._candidates(tried, tried[measured][ranking])
        )
        position = int(step.propose(listed_region(self.space, point_set, allowed)).position)
        if not (0 <= position < point_set.size and allowed[position]):
            return self._farthest(point_set, allowed, x), step.memory
        return point_set.at(position), step.memory

    @cached_property
    def _columns(self) -> Columns:
        return column_types(self.space)

    @cached_property
    def _region(self) -> Region:
        return whole_region(self.space)

    def _safe(
        self, failures: FailureModel | None, point_set: PointSet, allowed: Mask
    ) -> tuple[PointSet, Mask]:
        """The same candidates, of which only those that are unlikely to fail stay allowed."""
        if failures is not None:
            with numerics():
                allowed = safe(
                    point_set.map(lambda c: failures.risk(self.space.encode(c))), allowed
                )
        return point_set, allowed

    def _initial(self, tried: Floats) -> Floats:
        """The design's next point, unless that is forbidden or an earlier result lies near it."""
        codes = self._design[len(tried)][None]
        target, x = self.space.encode(codes), self.space.encode(tried)
        if self.space.point_set is not None:
            point_set, allowed = self._candidates(tried)
            distance = point_set.map(lambda c: np.sum((self.space.encode(c) - target) ** 2, axis=1))
            # Ties are broken at random, so that the order of a table's rows favours none.
            distance += 1e-12 * self._rng(tried).random(point_set.size)
            return point_set.at(int(np.argmin(np.where(allowed, distance, np.inf))))
        others = self.space.encode(np.delete(self._design, len(tried), axis=0))
        room, usual = (np.sum((z - target) ** 2, axis=1).min(initial=1.0) for z in (x, others))
        if room > usual / 4 and self.permitted(codes)[0]:
            return codes[0]
        return self._farthest(*self._candidates(tried), x)

    @cached_property
    def _design(self) -> Floats:
        """A maximin Latin hypercube, in which a choice's values are equally frequent."""
        uniform = latin_design(self.seed, self.n_initial, len(self.space.free))
        codes = self.space.draw(uniform)
        rng = np.random.default_rng(self.seed)
        for column, j in zip(uniform.T, self.space.free, strict=True):
            if isinstance(choice := self.space.parameters[j], Choice):
                ranks = np.argsort(np.argsort(column))
                codes[:, j] = rng.permutation(choice.size)[ranks * choice.size // len(ranks)]
        return codes

    def _rng(self, tried: Floats) -> np.random.Generator:
        return np.random.default_rng([self.seed, len(tried), 1])

    @cached_property
    def _permitted_points(self) -> Mask:
        assert self.space.point_set is not None
        if self.constraint is None:
            return np.ones(self.space.point_set.size, bool)
        return self.space.point_set.map(self.permitted)

    def _candidates(self, tried: Floats, leaders: Floats | None = None) -> tuple[PointSet, Mask]:
        """Some points, and which of them may be proposed. At least one may."""
        point_set = self.space.point_set
        if point_set is None:
            leaders = tried[:0] if leaders is None else leaders
            point_set, allowed = sample_pool(
                self.space, self._rng(tried), tried, leaders, self.permitted
            )
            searched = f"{ROUNDS_IF_EMPTY * POOL_SIZE:,} random points"
            hopeless, used_up = not len(tried), f"none of {searched} was both new and allowed"
        else:
            allowed = self._permitted_points.copy()
            searched, hopeless = f"the {point_set.size:,} points", not allowed.any()
            used_up = f"all {allowed.sum():,} allowed points have been tried"
            allowed[point_set.find(tried)] = False
        if allowed.any():
            return point_set, allowed
        if hopeless:
            raise ValueError(
                f"The constraint allows none of {searched}. Loosen it, or narrow the bounds. "
                "For an equality, search all parameters but one, and compute that one."
            )
        raise SpaceExhausted(f"The space is exhausted: {used_up}.")

    def _farthest(self, point_set: PointSet, allowed: Mask, x: Floats) -> Floats:
        def room(codes: Floats) -> Floats:
            return squared_distances(self.space.encode(codes), x).min(1, initial=x.shape[1])

        return point_set.at(int(np.argmax(np.where(allowed, point_set.map(room).round(12), -1.0))))
