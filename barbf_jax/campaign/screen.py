"""The host's veto on candidates: the user's constraint, and the risk that a trial fails."""

import math

from barbf_jax.campaign.domain import Domain
from barbf_jax.campaign.failures import FailureModel, safe
from barbf_jax.core.runtime import numerics
from barbf_jax.space.parameters import Floats
from barbf_jax.space.rounding import Mask


class Screen:
    """Passes the permitted points of the unit cube that are nearly as safe as any it has seen."""

    def __init__(self, domain: Domain, failures: FailureModel | None) -> None:
        self._domain, self._failures = domain, failures
        self._least_risk = math.inf

    def __call__(self, points: Floats) -> Mask:
        allowed = self._domain.rules.permitted(self._domain.decode(points))
        if self._failures is None or not allowed.any():
            return allowed
        with numerics():
            risk = self._failures.risk(points)
        self._least_risk = min(self._least_risk, risk[allowed].min())
        return safe(risk, allowed, self._least_risk)
