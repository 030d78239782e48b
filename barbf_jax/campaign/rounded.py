"""A proposal with the digits that were asked for, which still repeats no trial."""

from itertools import chain

import numpy as np

from barbf_jax.campaign.domain import Domain
from barbf_jax.campaign.history import History
from barbf_jax.space.digits import shortened
from barbf_jax.space.values import Floats

NUDGES = 128


def rounded(domain: Domain, history: History, codes: Floats, digits: int | None) -> Floats:
    """The point with its digits, or with more if a constraint needs them.

    More digits would not make a new experiment of one that rounds onto a trial. That takes a
    nearby point with as few digits.
    """

    def fits(point: Floats) -> bool:
        return bool(domain.permits_new(point[None], history)[0])

    versions = shortened(domain.rules, codes, digits)
    if (first := next(versions, None)) is None:
        return codes
    if digits and tuple(first.tolist()) in history.seen:
        others = domain.sample(np.random.default_rng([len(history), 9]), NUDGES)
        shares = np.geomspace(10.0**-digits, 1.0, len(others))[:, None]
        for nudged in codes + (domain.rules.ranges.step == 0) * shares * (others - codes):
            if fits(point := next(shortened(domain.rules, nudged, digits))):
                return point
    fitting = (v for v in chain([first], versions) if np.array_equal(v, codes) or fits(v))
    return next(fitting, codes)
