"""The choice of the next point: from the initial design, by distance, or by the method."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from barbf_jax.campaign.domain import Domain
from barbf_jax.campaign.failures import FailureModel, safe, squared_distances
from barbf_jax.campaign.initial import InitialDesign
from barbf_jax.campaign.pool import POOL_SIZE, ROUNDS_IF_EMPTY, sample_pool
from barbf_jax.campaign.regions import listed_region
from barbf_jax.campaign.scores import oriented, roles, scores, unmeasurable
from barbf_jax.campaign.screen import Screen
from barbf_jax.campaign.steps import Evaluations, Step
from barbf_jax.core.runtime import numerics
from barbf_jax.methods.method import Method
from barbf_jax.methods.several import for_outcomes
from barbf_jax.space.columns import column_types
from barbf_jax.space.digits import shortened
from barbf_jax.space.goals import Goals
from barbf_jax.space.parameters import Floats
from barbf_jax.space.point_sets import PointSet
from barbf_jax.space.rounding import Mask
from barbf_jax.space.rules import Rules
from barbf_jax.space.space import Space
from barbf_jax.storage.trials import Memory, Trial, columns, outcome_table

LEADERS = 5


class SpaceExhausted(RuntimeError):
    """Every allowed point of the space has been tried, or is pending."""


class Request(NamedTuple):
    """What a batch asks of a proposal.

    Attributes:
        rules: The campaign's own, with the batch's fixed values.
        coming: How many more proposals the batch will need.
        digits: How many digits of its range a continuous value gets, if not all.
    """

    rules: Rules | None = None
    coming: int = 0
    digits: int | None = None


PLAIN = Request()


def checked_method(method: Method, goals: Goals, space: Space) -> Method:
    """The method for these outcomes. It raises if that cannot work."""
    extended = method if goals.plain else for_outcomes(method, roles(goals))
    with numerics():
        method.check(column_types(space))
    return extended


class Proposer:
    """A pure function of the trials and the method's memory, so a resumed run repeats itself."""

    def __init__(
        self,
        space: Space,
        method: Method,
        goals: Goals,
        seed: int,
        n_initial: int,
        rules: Rules | None,
    ) -> None:
        self.space, self.goals, self.seed, self.n_initial = space, goals, seed, n_initial
        self.method = checked_method(method, goals, space)
        self._design = InitialDesign(space, seed, n_initial)
        self._whole = self._latest = Domain(space, rules or Rules(space, None), seed)
        self._failures: tuple[bytes, FailureModel] | None = None

    def domain(self, rules: Rules | None = None) -> Domain:
        """What these rules allow, or else the campaign's own."""
        if rules is None or rules is self._whole.rules:
            return self._whole
        if (latest := self._latest).rules is not rules:
            latest = self._latest = Domain(self.space, rules, self.seed)
        return latest

    def propose(
        self, trials: Sequence[Trial], memory: Memory | None, request: Request = PLAIN
    ) -> tuple[Floats, Memory | None]:
        """The codes of a new, permitted point, and the method's memory if it was consulted."""
        domain, tried = self.domain(request.rules), columns(trials, len(self.space.parameters))[0]
        if len(trials) < self.n_initial and self.space.offered.free:
            codes, memory = self._initial(domain, tried), None
        else:
            codes, memory = self._guided(domain, trials, tried, memory, request.coming)
        shorter = shortened(domain.rules, codes, request.digits)
        fitting = (s for s in shorter if np.array_equal(s, codes) or _fits(s, domain, tried))
        return next(fitting, codes), memory

    def _guided(
        self,
        domain: Domain,
        trials: Sequence[Trial],
        tried: Floats,
        memory: Memory | None,
        coming: int,
    ) -> tuple[Floats, Memory | None]:
        space = self.space
        x, table = space.encode(tried), outcome_table(trials, len(self.goals.names))
        y, varied = scores(self.goals, table, self.seed)
        measured = np.isfinite(y)
        failed = np.array([trial.state == "failed" for trial in trials], bool)
        failures, avoided = None, failed | unmeasurable(x, table)
        if avoided.any() and measured.any():
            failures = self._failure_model(x[failed | measured], avoided[failed | measured])

        def farthest() -> Floats:
            return self._farthest(*self._safe(failures, *self._candidates(domain, tried)), x)

        if not varied:
            return farthest(), None
        if space.point_set is not None:
            coming = min(coming, int(domain.listed.sum()))
        outcomes, eligible = None, self._eligible(tried[~failed])
        if not self.goals.plain:  # the outcomes carry the mask
            outcomes, eligible = oriented(self.goals, table[~failed], eligible), None
        known = Evaluations(x[~failed], y[~failed], domain.columns, outcomes, coming, eligible)
        step = Step(self.method, self.seed, len(trials), memory, known)
        screened = bool(domain.rules.functions) or avoided.any()
        whole_cube = space.continuous and not (screened or domain.restricted)
        if space.point_set is None and (self.method.rounds or whole_cube):
            if screened:
                point = step.propose_screened(domain.region, Screen(domain, failures))
            else:
                point = np.asarray(step.propose(domain.region).point)
            codes = domain.decode(np.nan_to_num(point)[None])[0]
            # A search that finds nothing gives back a trial, which rounding may have changed.
            new = np.isfinite(point).all() and not np.all(x == point, axis=1).any()
            return codes if new and _fits(codes, domain, tried) else farthest(), step.memory

        ranking = np.argsort(-y[measured], kind="stable")[: LEADERS if self.method.guided else 0]
        point_set, allowed = self._safe(
            failures, *self._candidates(domain, tried, tried[measured][ranking])
        )
        position = int(step.propose(listed_region(space, point_set, allowed)).position)
        if not (0 <= position < point_set.size and allowed[position]):
            return self._farthest(point_set, allowed, x), step.memory
        return point_set.at(position), step.memory

    def _eligible(self, tried: Floats) -> Mask | None:
        """Which trials may be the best, if some may not."""
        if not self._whole.restricted:
            return None
        eligible = self._whole.rules.eligible(tried)
        return None if eligible.all() else eligible

    def _failure_model(self, x: Floats, avoided: Mask) -> FailureModel:
        """Pending trials do not change it, so one serves a whole batch."""
        key, latest = x.tobytes() + avoided.tobytes(), self._failures
        if latest is None or latest[0] != key:
            with numerics():
                latest = self._failures = key, FailureModel(x, avoided)
        return latest[1]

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

    def _initial(self, domain: Domain, tried: Floats) -> Floats:
        """The design's next point, unless that is forbidden or an earlier result lies near it."""
        codes = self._design.following(tried, domain)
        if self.space.point_set is not None:
            target = self.space.encode(codes[None])
            point_set, allowed = self._candidates(domain, tried)
            distance = point_set.map(lambda c: np.sum((self.space.encode(c) - target) ** 2, axis=1))
            # Ties are broken at random, so that the order of a table's rows favours none.
            distance += 1e-12 * self._rng(tried).random(point_set.size)
            return point_set.at(int(np.argmin(np.where(allowed, distance, np.inf))))
        if not self._design.crowded(codes, tried, domain) and _fits(codes, domain, tried):
            return codes
        return self._farthest(*self._candidates(domain, tried), self.space.encode(tried))

    def _rng(self, tried: Floats) -> np.random.Generator:
        return np.random.default_rng([self.seed, len(tried), 1])

    def _candidates(
        self, domain: Domain, tried: Floats, leaders: Floats | None = None
    ) -> tuple[PointSet, Mask]:
        """Some points, and which of them may be proposed. At least one may."""
        point_set, rules = domain.point_set, domain.rules
        if point_set is None or self.space.point_set is None:
            leaders = tried[:0] if leaders is None else leaders
            point_set, allowed = sample_pool(domain, self._rng(tried), tried, leaders)
            searched = f"{ROUNDS_IF_EMPTY * POOL_SIZE:,} random points"
            hopeless, used_up = not len(tried), f"none of {searched} was both new and allowed"
        else:
            allowed = domain.listed.copy()
            searched, hopeless = f"the {self.space.point_set.size:,} points", not allowed.any()
            used_up = f"all {allowed.sum():,} allowed points have been tried"
            allowed[point_set.find(tried)] = False
        if allowed.any():
            return point_set, allowed
        fixed = " with the fixed values" * bool(rules.fixed)
        if hopeless:
            raise ValueError(
                f"The constraint allows none of {searched}{fixed}. Loosen it, or narrow the "
                "bounds. For a sum, even an equality, use barbf.Linear in place of a function."
            )
        raise SpaceExhausted(f"The space is exhausted{fixed}: {used_up}.")

    def _farthest(self, point_set: PointSet, allowed: Mask, x: Floats) -> Floats:
        def room(codes: Floats) -> Floats:
            return squared_distances(self.space.encode(codes), x).min(1, initial=x.shape[1])

        return point_set.at(int(np.argmax(np.where(allowed, point_set.map(room).round(12), -1.0))))


def _fits(codes: Floats, domain: Domain, tried: Floats) -> bool:
    return bool(domain.permits_new(codes[None], tried)[0])
