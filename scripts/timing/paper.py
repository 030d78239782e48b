"""The paper's sweep, SEI and Branin study: ours, and the NumPy reference's."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpy_reference as reference
from scipy.spatial.distance import cdist

import barbf_jax as barbf
from barbf_jax.acquisition.improvement import SampledImprovement
from barbf_jax.core.linalg import cholesky
from barbf_jax.core.points import Lattice, Pool
from barbf_jax.core.runtime import compiled, numerics
from barbf_jax.mcmc.chain import run_chain
from barbf_jax.mcmc.gibbs import GibbsKernel
from barbf_jax.study import functions
from barbf_jax.surrogates.surface import Posterior, SurfaceBelief
from timing.clock import Timing, fastest, timed

Array = reference.Array


def _standardized(y: Array) -> Array:
    return (y - y.mean()) / y.std(ddof=1)


def _sample_data(rows: int) -> tuple[Array, Array]:
    """Hartmann's function at random points of its four inputs."""
    x = np.random.default_rng(0).random((rows, 4))
    return x, _standardized(np.asarray(jax.vmap(functions.hartmann4)(x)))


def sweep(rows: int, full: bool, sweeps: int) -> dict[str, float]:
    """Seconds for one sweep, and for the floor: one Cholesky factor and one basis matrix."""
    kernel = GibbsKernel(barbf.Prior(free_centres=full, shared_scale=not full))
    with numerics():
        x, y = _sample_data(rows)
        data = barbf.Data.from_arrays(x, y)
        hyper = kernel.prior.hyper(data)
        chain = compiled(partial(run_chain, sweeps=sweeps, burn_in=0.4, thin=5), 1)
        ours = fastest(lambda: chain(jax.random.key(0), kernel, data, hyper))

        @compiled
        def bare(squared: jax.Array) -> jax.Array:
            def one(scale: jax.Array, _: None) -> tuple[jax.Array, None]:
                factor = cholesky(jnp.exp(-scale * squared) + jnp.eye(rows))
                return scale + 1e-9 * factor[-1, -1], None

            return jax.lax.scan(one, jnp.asarray(4.0), length=sweeps)[0]

        floor = fastest(partial(bare, cdist(x, x, "sqeuclidean")))
        fewer, rng = max(sweeps // (50 if full else 5), 1), np.random.default_rng(0)
        theirs = fastest(lambda: reference.sample(x, y, fewer, rng, full=full, slab_ratio=10.0))
    return {
        "ours": ours.seconds / sweeps,
        "compiling": ours.compiling,
        "floor": floor.seconds / sweeps,
        "numpy": theirs.seconds / fewer,
    }


def _posterior(draws: int) -> Posterior:
    method = barbf.BaRBF(sweeps=round(draws * 5 / 0.6))
    return compiled(method.surrogate.fit)(
        jax.random.key(0), barbf.Data.from_arrays(*_sample_data(100))
    )


def our_sei(draws: int, levels: int, listed: int | None) -> Timing:
    """SEI at N = 100, on a grid of `levels`⁴ points or else on `listed` random ones."""
    with numerics():
        posterior = _posterior(draws)
        if listed is None:
            candidates = Lattice((jnp.linspace(0, 1, levels),) * 4, jnp.ones(levels**4, bool))
        else:
            candidates = Pool(np.random.default_rng(1).random((listed, 4)), np.ones(listed, bool))
        scores = compiled(SampledImprovement().score)
        belief = SurfaceBelief(posterior, barbf.Prior(), "float32")
        return fastest(lambda: scores(belief, candidates, 0), 2)


def numpy_sei(draws: int, levels: int, share: int) -> float:
    """The same on one in `share` of the grid's points, scaled up: every chunk costs the same."""
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, levels)] * 4), axis=-1).reshape(-1, 4)
    with numerics():
        posterior = jax.device_get(_posterior(draws))
        data, sites, points = posterior.data, posterior.draws, grid[::share]
        work = partial(reference.sei, data.x, sites["beta"], sites["scale"], points, data.y.max())
        return timed(work).seconds * len(grid) / len(points)


def our_study(method: str, sweeps: int | None, replications: int) -> Timing:
    settings = method if sweeps is None else barbf.BaRBF(sweeps=sweeps, sampler="paper")
    return timed(lambda: barbf.replicate("branin", method=settings, replications=replications))


def numpy_search(sweeps: int) -> float:
    """One replication of the Branin study, from a random design."""
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 26)] * 2), axis=-1).reshape(-1, 2)
    rng = np.random.default_rng(0)
    taken, kept = list(rng.choice(len(grid), 16, replace=False)), slice(int(0.4 * sweeps), None, 5)

    def search() -> None:
        for _ in range(30):
            x, y = grid[taken], _standardized(values[taken])
            draws = reference.sample(x, y, sweeps, rng)
            scores = reference.sei(x, draws["beta"][kept], draws["scale"][kept], grid, y.max())
            scores[taken] = -1
            taken.append(scores.argmax())

    with numerics():
        values = np.asarray(jax.vmap(functions.branin)(grid))
        return timed(search).seconds
