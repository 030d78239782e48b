"""The choice of the next point: from the initial design, by distance, or by the method."""

from typing import NamedTuple

import numpy as np

from barbf_jax.campaign.distances import nearest_squared
from barbf_jax.campaign.domain import Domain
from barbf_jax.campaign.failures import FailureModel, LatestModel, safe
from barbf_jax.campaign.history import History
from barbf_jax.campaign.initial import InitialDesign
from barbf_jax.campaign.long_search import LongSearch, model_rows
from barbf_jax.campaign.lookahead import Lookahead
from barbf_jax.campaign.pool import POOL_SIZE, ROUNDS_IF_EMPTY, sample_pool
from barbf_jax.campaign.rounded import rounded
from barbf_jax.campaign.scores import roles, scores, unmeasurable
from barbf_jax.campaign.situation import Situation
from barbf_jax.campaign.steps import Step
from barbf_jax.campaign.subset import best_first
from barbf_jax.core.runtime import numerics
from barbf_jax.methods.method import Method
from barbf_jax.methods.several import for_outcomes
from barbf_jax.space.columns import column_types
from barbf_jax.space.goals import Goals
from barbf_jax.space.parameters import Floats
from barbf_jax.space.point_sets import PointSet
from barbf_jax.space.rounding import Mask
from barbf_jax.space.rules import Rules
from barbf_jax.space.space import Space
from barbf_jax.storage.trials import Memory

LEADERS = 5
KEPT_AWAY_FROM = 4096
"""A point that is chosen by distance is far from this many of the latest trials."""


class SpaceExhausted(RuntimeError):
    """Every allowed point of the space has been tried, or is pending."""


class Request(NamedTuple):
    """What a batch asks of a proposal.

    Attributes:
        rules: The campaign's own, with the batch's fixed values.
        coming: How many more proposals the batch will need.
        digits: How many digits of its range a continuous value gets, if not all.
        batch: How many points the whole batch has. Of a large one, several may come at once.
    """

    rules: Rules | None = None
    coming: int = 0
    digits: int | None = None
    batch: int = 1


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
        self.lookahead = Lookahead(self.method, goals, n_initial)
        self._failure_model, self._lack_model = LatestModel(), LatestModel()
        scaling, in_rounds = self.method.scaling, self.method.rounds is not None
        self._long = LongSearch(self.method, scaling, seed) if scaling and in_rounds else None

    def domain(self, rules: Rules | None = None) -> Domain:
        """What these rules allow, or else the campaign's own."""
        if rules is None or rules is self._whole.rules:
            return self._whole
        if (latest := self._latest).rules is not rules:
            latest = self._latest = Domain(self.space, rules, self.seed)
        return latest

    def propose(
        self, history: History, memory: Memory | None, request: Request = PLAIN
    ) -> tuple[list[Floats], Memory | None]:
        """The codes of one or more new, permitted points, and the method's memory if it has any."""
        domain = self.domain(request.rules)
        if len(history) < self.n_initial and self.space.offered.free:
            points, memory = [self._initial(domain, history)], None
        else:
            points, memory = self._guided(domain, history, memory, request)
        final = (rounded(domain, history, codes, request.digits) for codes in points)
        return list({tuple(codes.tolist()): codes for codes in final}.values()), memory

    def _guided(
        self, domain: Domain, history: History, memory: Memory | None, request: Request
    ) -> tuple[list[Floats], Memory | None]:
        y, varied = scores(self.goals, history.table, self.seed)
        avoided = history.failed | unmeasurable(history.x, history.table, self._lack_model)
        now = Situation(domain, self.goals, history, y, avoiding=bool(avoided.any()))
        if now.avoiding and (succeeded := np.isfinite(y) & ~avoided).any():
            now = now._replace(failures=self._failure_model(history.x, avoided, succeeded))

        def candidates() -> tuple[PointSet, Mask]:
            return self._safe(now.failures, *self._candidates(domain, history))

        scaling, points = self.method.scaling, list[Floats]()
        if not varied:
            memory = None
        elif self._long and scaling and len(history) >= scaling.rows:
            listed = None if self.space.point_set is None else candidates()
            points, memory = self._long.propose(now, memory, request.coming, request.batch, listed)
        else:
            points, memory = self._step(now, memory, request.coming)
        return points or [self._farthest(*candidates(), history.x)], memory

    def _step(
        self, now: Situation, memory: Memory | None, coming: int
    ) -> tuple[list[Floats], Memory]:
        """The method's point, unless it finds none."""
        space, domain, history = self.space, now.domain, now.history
        rows = np.flatnonzero(~history.failed)
        if space.point_set is not None:
            coming = min(coming, int(domain.listed.sum()))
        if scaling := self.method.scaling:
            if len(rows) > scaling.rows and self.method.guided:
                rows = np.sort(np.concatenate(model_rows(now, scaling.rows)))
            rows = rows[-scaling.rows :]
            room = scaling.rows - len(rows)
            coming = room if len(history) > scaling.rows else min(coming, room)
        known = now.evaluations(rows, coming)
        step, screen = Step(self.method, self.seed, len(history), memory, known), now.screen
        whole_cube = space.continuous and not (screen or domain.restricted)
        if space.point_set is None and (self.method.rounds or whole_cube):
            if screen:
                point = step.propose_screened(domain.region, screen)
            else:
                point = np.asarray(step.propose(domain.region).point)
            codes = domain.decode(np.nan_to_num(point)[None])
            # A search that finds nothing gives back a trial, which rounding may have changed.
            new = np.isfinite(point).all() and not np.all(known.x == point, axis=1).any()
            return list(codes[domain.permits_new(codes, history)] if new else ()), step.memory

        leaders = history.codes[best_first(now.y, LEADERS) if self.method.guided else slice(0)]
        point_set, allowed = self._safe(now.failures, *self._candidates(domain, history, leaders))
        position = int(step.propose(domain.among(point_set, allowed)).position)
        if not (0 <= position < point_set.size and allowed[position]):
            return [self._farthest(point_set, allowed, history.x)], step.memory
        return [point_set.at(position)], step.memory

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

    def _initial(self, domain: Domain, history: History) -> Floats:
        """The design's next point, unless that is forbidden or an earlier result lies near it."""
        codes = self._design.following(history.codes, domain)
        if self.space.point_set is not None:
            target = self.space.encode(codes[None])
            point_set, allowed = self._candidates(domain, history)
            distance = point_set.map(lambda c: np.sum((self.space.encode(c) - target) ** 2, axis=1))
            # Ties are broken at random, so that the order of a table's rows favours none.
            distance += 1e-12 * self._rng(history).random(point_set.size)
            return point_set.at(int(np.argmin(np.where(allowed, distance, np.inf))))
        crowded = self._design.crowded(codes, history.x, domain)
        if not crowded and domain.permits_new(codes[None], history)[0]:
            return codes
        return self._farthest(*self._candidates(domain, history), history.x)

    def _rng(self, history: History) -> np.random.Generator:
        return np.random.default_rng([self.seed, len(history), 1])

    def _candidates(
        self, domain: Domain, history: History, leaders: Floats | None = None
    ) -> tuple[PointSet, Mask]:
        """Some points, and which of them may be proposed. At least one may."""
        point_set, rules = domain.point_set, domain.rules
        if point_set is None or self.space.point_set is None:
            leaders = history.codes[:0] if leaders is None else leaders
            point_set, allowed = sample_pool(domain, self._rng(history), history, leaders)
            searched = f"{ROUNDS_IF_EMPTY * POOL_SIZE:,} random points"
            hopeless, used_up = not len(history), f"none of {searched} was both new and allowed"
        else:
            allowed = domain.listed
            searched, hopeless = f"the {self.space.point_set.size:,} points", not allowed.any()
            used_up = f"all {allowed.sum():,} allowed points have been tried"
            allowed = allowed & history.untried(point_set)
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
            return nearest_squared(self.space.encode(codes), x[-KEPT_AWAY_FROM:])

        return point_set.at(int(np.argmax(np.where(allowed, point_set.map(room).round(12), -1.0))))
