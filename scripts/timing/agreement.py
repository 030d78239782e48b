"""Results that must be the same on every device, to rounding or to Monte Carlo error."""

import jax
import jax.numpy as jnp
import numpy as np

import barbf_jax as barbf
from barbf_jax.core.points import Pool
from barbf_jax.core.runtime import compiled, numerics
from barbf_jax.methods.method import State
from barbf_jax.model.warp import normalize
from barbf_jax.surrogates.conditional import ProcessBelief
from timing.clock import timed
from timing.searches import objective


def exact(rows: int, candidates: int) -> dict[str, list[float]]:
    """Numbers that no random draw enters, for a fixed state of each model in 8 inputs."""
    rng, plus, paper = np.random.default_rng(0), barbf.BaRBFPlus(), barbf.BaRBF().kernel
    x, pool = rng.random((rows, 8)), Pool.of(rng.random((candidates, 8)))

    def numbers(raw: barbf.Data, pool: Pool) -> dict[str, jax.Array]:
        key, (data, units) = jax.random.key(0), normalize(raw)
        chain = plus.kernel.init(key, data)
        density, gradient, draw = plus.kernel.evidence(data).solve(chain.position, chain.gamma)
        draws = jax.tree.map(lambda leaf: leaf[None], draw)
        belief = ProcessBelief(data, draws, jnp.array(1), units, plus.kernel.prior)
        scores = plus.scorer(State(data.measured, (), ()), belief)(pool)
        beta = paper.init(key, data).coefficients(paper.prior.hyper(data)).draw(jnp.zeros(rows))
        return {
            "the default's log density": density,
            "the default's log density's gradient": gradient,
            "the default's predictions": jnp.append(*belief.draws(pool.points[:100])[:2]),
            "the default's best candidate, screened in float32": pool.points[jnp.argmax(scores)],
            "the paper's conditional mean of β": beta,
        }

    with numerics():
        found = compiled(numbers)(barbf.Data.from_arrays(x, [-objective(p) for p in x]), pool)
        return {name: np.ravel(values).tolist() for name, values in found.items()}


def samplers(chains: int) -> dict[str, tuple[float, bool]]:
    """The largest z of each sampler's joint-distribution test, and whether it passed."""
    cases = {"the default's": barbf.BaRBFPlus(), "the paper's": barbf.Prior(scale_rate=0.5)}
    checks = {name: barbf.check_sampler(case, chains=chains) for name, case in cases.items()}
    return {name: (max(check.z.values()), check.passed) for name, check in checks.items()}


def study(replications: int) -> tuple[float, float, list[float]]:
    """The seconds of running and of compiling a noisy study, and each replication's best value."""
    replicate, best = barbf.replicate, list[float]()
    problem = barbf.Problem.named("noisy-ackley-4")
    return *timed(
        lambda: best.extend(replicate(problem, replications=replications).after(None))
    ), best
