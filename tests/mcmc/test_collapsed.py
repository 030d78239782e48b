"""The sampler of "barbf-plus", against NumPyro's log density, the joint law, and padding."""

import jax
import numpy as np
import pytest
from numpyro.infer.util import log_density
from samples import quick_key, typed
from scipy import special, stats

from barbf_jax.core.runtime import compiled
from barbf_jax.mcmc import geweke, moves
from barbf_jax.mcmc.collapsed import CollapsedKernel
from barbf_jax.mcmc.evidence import Evidence
from barbf_jax.model import terms
from barbf_jax.model.plus import TERMS, SumOfTerms
from barbf_jax.model.sites import Layout, Normal
from barbf_jax.model.warp import AsinhWarp

pytestmark = pytest.mark.usefixtures("float64")

KERNEL = CollapsedKernel(jumps=4)
DATA = typed(7, capacity=9)
LAYOUT = Layout.of(KERNEL.prior.sites(DATA.columns))
SITES = len(LAYOUT.start)
GAMMA = np.array([1, 0, 0, 1, 0, 1, 0, 0, 0], bool)


def position(seed):
    return (
        np.random.default_rng(seed).normal(0, 0.5, SITES)
        - 2 * np.eye(SITES)[LAYOUT.entries("noise")[0]]
    )


def joint(at, gamma, amplitude):
    values = LAYOUT.unpack(at) | {"gamma": gamma.astype(int), "amplitude": amplitude}
    return log_density(KERNEL.model, (DATA,), {}, values)[0]


@compiled
def marginal(at, gamma):
    """NumPyro's density, with the amplitude integrated out by quadrature."""
    logs = np.linspace(-12, 12, 241)
    return jax.nn.logsumexp(jax.lax.map(lambda a: joint(at, gamma, a), np.exp(logs)) + logs)


def test_the_density_and_its_gradient_are_the_models():
    value = compiled(lambda at: KERNEL.evidence(DATA).value(at, GAMMA))
    both = compiled(lambda at: KERNEL.evidence(DATA).solve(at, GAMMA)[:2])
    a, b = position(0), position(1)
    assert value(a) - value(b) == pytest.approx(marginal(a, GAMMA) - marginal(b, GAMMA))
    nudges = 1e-5 * np.eye(SITES)
    slopes = [(marginal(a + h, GAMMA) - marginal(a - h, GAMMA)) / 2e-5 for h in nudges]
    assert both(a)[0] == pytest.approx(value(a))
    np.testing.assert_allclose(both(a)[1], slopes, atol=1e-6)


def test_indicators_and_amplitude_follow_their_conditionals():
    at = position(2)

    @compiled
    def sweep(uniforms):
        evidence = KERNEL.evidence(DATA)
        return moves.sweep_indicators(evidence, evidence.solve(at, GAMMA)[2], uniforms)

    for uniforms in np.random.default_rng(0).random((12, 9)):
        expected = GAMMA.copy()
        for i in range(7):
            flipped = expected ^ (np.arange(9) == i)
            if uniforms[i] < special.expit(marginal(at, flipped) - marginal(at, expected)):
                expected = flipped
        gamma, quadratic = sweep(uniforms)
        np.testing.assert_array_equal(gamma, expected)
    rate = KERNEL.prior.amplitude.draw({}, quadratic, 1.0)
    law, log_p = stats.invgamma(1 + 7 / 2, scale=rate), compiled(joint)
    assert log_p(at, gamma, 2.0) - log_p(at, gamma, 0.5) == pytest.approx(
        law.logpdf(2.0) - law.logpdf(0.5)
    )


LARGEST_Z = 4


def joint_test():
    # Under the default prior a draw of the warp can send y past the range of a float.
    large_bumps = [terms.Bumps(0.2, Normal(0.0, 0.7)) if term.sparse else term for term in TERMS]
    kernel = CollapsedKernel(SumOfTerms(tuple(large_bumps), AsinhWarp(Normal(1.5, 0.7))), jumps=4)
    test = compiled(lambda key: geweke.compare(key, kernel, typed(5), 1200, 8))
    z, moved = jax.device_get(test(quick_key()))
    assert min(moved.values()) > 0.5
    return np.max(list(z.values()))


def test_geweke_passes():
    assert joint_test() < LARGEST_Z


def test_geweke_catches_a_planted_bug(monkeypatch):
    right = Evidence.fit
    monkeypatch.setattr(Evidence, "fit", lambda *arguments: 0.6 * right(*arguments))
    assert joint_test() > LARGEST_Z


def test_padding_and_pending_points_change_no_draw():
    @compiled
    def draws(data):
        def step(state, key):
            state, _, _ = KERNEL.transition(key, state, KERNEL.evidence(data), tune=True)
            return state, KERNEL.values(state)

        keys = jax.random.split(jax.random.key(0), 8)
        return jax.lax.scan(step, KERNEL.init(keys[0], data), keys)[1]

    plain, padded = draws(typed(7)), draws(DATA._replace(pending=np.arange(9) == 7))
    padded["gamma"] = padded["gamma"][:, :7]
    assert len(np.unique(plain["warp"])) > 2
    for name, values in plain.items():
        np.testing.assert_allclose(padded[name], values, rtol=1e-6, atol=1e-8)
