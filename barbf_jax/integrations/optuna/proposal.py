"""One proposal for a study: new, inside today's ranges, and with the values that are settled."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from barbf_jax.campaign import history
from barbf_jax.campaign.proposer import Proposer, SpaceExhausted
from barbf_jax.campaign.scores import scores
from barbf_jax.integrations.optuna.history import History
from barbf_jax.integrations.optuna.repeats import Repeats
from barbf_jax.integrations.optuna.search_space import SearchSpace
from barbf_jax.methods.method import Method
from barbf_jax.space.parameters import Choice
from barbf_jax.space.point_sets import Product, Rows
from barbf_jax.space.space import MAX_LISTED, Space
from barbf_jax.space.values import Floats
from barbf_jax.storage.trials import Memory, columns, outcome_table

CANDIDATES = 2048
LEADERS = 5


@dataclass(frozen=True)
class Proposal:
    codes: dict[str, float]
    memory: Memory | None


@dataclass(frozen=True)
class Request:
    """All that a proposal depends on."""

    search: SearchSpace
    history: History
    repeats: Repeats
    settled: Mapping[str, float]
    method: Method
    seed: int
    n_initial: int
    memory: Memory | None

    def propose(self) -> Proposal | None:
        """The method's own search if it gives a new point, or else its pick of new candidates.

        None means that no new point is left.
        """
        space = self.search.space()
        if not self.settled:
            try:
                proposal = self._propose_in(space)
                if proposal.codes not in self.repeats:
                    return proposal
            except SpaceExhausted:
                pass  # a trial that lacks a parameter may only seem to use up a point
        candidates = self._candidates()
        if not len(candidates):
            return None
        try:
            return self._propose_in(Space(space.parameters, space.names, Rows(candidates)))
        except SpaceExhausted:
            return Proposal(self._named(candidates[0]), None)

    def _named(self, codes: Floats) -> dict[str, float]:
        return dict(zip(self.search.names, codes.tolist(), strict=True))

    def _propose_in(self, space: Space) -> Proposal:
        n_initial = max(self.n_initial - self.history.withheld, 0)
        proposer = Proposer(space, self.method, self.history.goals, self.seed, n_initial, None)
        arrays = history.History.of(space, self.history.trials, len(self.history.goals.names))
        points, memory = proposer.propose(arrays, self.memory)
        return Proposal(self._named(self._allowed(points[0][None])[0]), memory)

    def _allowed(self, codes: Floats) -> Floats:
        """A search that starts from an old trial may stay outside today's range or steps."""
        codes = codes.copy()
        for j, (name, dimension) in enumerate(self.search.dimensions.items()):
            settled = self.settled.get(name)
            codes[:, j] = dimension.nearest(codes[:, j]) if settled is None else settled
        return codes

    def _candidates(self) -> Floats:
        """New points: none, or always as many, so that the method is compiled once."""
        rng = np.random.default_rng([self.seed, len(self.history.trials), 3])
        space = self.search.space()
        free = [j for j, name in enumerate(self.search.names) if name not in self.settled]
        parameters = [space.parameters[j] for j in free]
        if math.prod(min(p.size, MAX_LISTED + 1) for p in parameters) <= MAX_LISTED:
            product = Product(parameters)
            codes = np.zeros((product.size, len(space.parameters)))
            codes[:, free] = product.take(np.arange(product.size)) if free else 0.0
        else:
            codes = space.draw(rng.random((2 * CANDIDATES, len(space.free))))
            if len(leaders := self._leaders()):
                codes[CANDIDATES // 2 :] = _around(leaders, codes[CANDIDATES // 2 :], space, rng)
        codes = rng.permutation(np.unique(self._allowed(codes), axis=0))
        new = codes[[self._named(row) not in self.repeats for row in codes]]
        return np.resize(new, (CANDIDATES, codes.shape[1])) if len(new) else new

    def _leaders(self) -> Floats:
        goals = self.history.goals
        complete = [trial for trial in self.history.trials if trial.state == "complete"]
        y = scores(goals, outcome_table(complete, len(goals.names)), self.seed).y
        return columns(complete, len(self.search.names))[0][np.argsort(-y, kind="stable")[:LEADERS]]


def _around(leaders: Floats, drawn: Floats, space: Space, rng: np.random.Generator) -> Floats:
    """Points near the best trials, at scales from 0.3 down to 1e-4. `drawn` gives new choices."""
    size = len(drawn)
    codes = leaders[np.minimum(rng.geometric(0.5, size), len(leaders)) - 1]
    scale = 0.3 * (1e-4 / 0.3) ** (rng.random(size) ** 2)
    for j, p in enumerate(space.parameters):
        if isinstance(p, Choice):
            codes[:, j] = np.where(rng.random(size) < 0.1 + scale, drawn[:, j], codes[:, j])
        else:
            codes[:, j] = p.decode(p.encode(codes[:, j])[:, 0] + scale * rng.standard_normal(size))
    return codes
