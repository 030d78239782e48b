"""The initial design: a Latin hypercube, with constrained parameters spread over their region."""

from functools import cached_property

import numpy as np

from barbf_jax.campaign.distances import squared_distances, squared_distances_to
from barbf_jax.campaign.domain import Domain
from barbf_jax.campaign.steps import latin_design
from barbf_jax.candidates.design import RIVALS
from barbf_jax.space.parameters import Choice
from barbf_jax.space.space import Space
from barbf_jax.space.values import Floats


class InitialDesign:
    """`size` points of today's space."""

    def __init__(self, space: Space, seed: int, size: int) -> None:
        self._space, self._seed, self._size = space.offered, seed, size
        self._encoded: tuple[Domain, Floats] | None = None

    @cached_property
    def codes(self) -> Floats:
        """A maximin Latin hypercube, in which a choice's values are equally frequent."""
        space = self._space
        uniform = latin_design(self._seed, self._size, len(space.free))
        codes = space.draw(uniform)
        rng = np.random.default_rng(self._seed)
        for column, j in zip(uniform.T, space.free, strict=True):
            if isinstance(choice := space.parameters[j], Choice):
                ranks = np.argsort(np.argsort(column))
                codes[:, j] = rng.permutation(choice.size)[ranks * choice.size // len(ranks)]
        return codes

    def following(self, tried: Floats, domain: Domain) -> Floats:
        """The point to aim at after some trials."""
        rules, space = domain.rules, domain.space
        codes = np.clip(self.codes[len(tried)], rules.ranges.low, rules.ranges.high)
        if not rules.declared:
            return codes
        involved = rules.system.involved
        drawn = domain.sample(np.random.default_rng([self._seed, len(tried), 6]), RIVALS)
        if not len(drawn):
            return codes
        rivals, earlier = (np.where(involved, rows, codes) for rows in (drawn, tried))
        x = space.encode(rivals)
        scale = 1 / np.where(np.ptp(x, axis=0) > 1e-9, np.ptp(x, axis=0), np.inf)
        room = squared_distances(x * scale, space.encode(earlier) * scale).min(1, initial=np.inf)
        return rivals[np.argmax(room)]

    def crowded(self, codes: Floats, x: Floats, domain: Domain) -> bool:
        """Whether a trial in `x` is much nearer to the design's next point than its others are."""
        if domain.rules.declared:  # `following` has kept its distance
            return False
        if (encoded := self._encoded) is None or encoded[0] is not domain:
            within = np.clip(self.codes, domain.rules.ranges.low, domain.rules.ranges.high)
            encoded = self._encoded = domain, domain.space.encode(within)
        target = domain.space.encode(codes[None])[0]
        room = squared_distances_to(x, target).min(initial=1.0)
        usual = np.delete(squared_distances_to(encoded[1], target), len(x)).min(initial=1.0)
        return not room > usual / 4
