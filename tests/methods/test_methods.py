"""What every method must do, and what sets each apart."""

import dataclasses

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from devices import assert_exports_for_cuda
from samples import wavy
from scipy.spatial.distance import cdist

import barbf_jax as barbf
from barbf_jax.campaign import steps
from barbf_jax.candidates.regions import Cube, Listed
from barbf_jax.core.points import Lattice, Pool
from barbf_jax.core.runtime import compiled
from barbf_jax.methods.registry import METHODS as NAMES
from barbf_jax.methods.registry import resolve

SQUARE = [(0, 1), (0, 1)]
GRID = barbf.Grid(SQUARE, 12)
QUICK = barbf.BaRBF(sweeps=200)
EXTENDED = barbf.MBaRBF(
    sweeps=200, band_weight=0.01, retune_every=4, hot_spots=2, local_search=True
)
FULL = barbf.BaRBF(sweeps=200, prior=barbf.Prior(free_centres=True, shared_scale=False))
METHODS = {name: resolve(name) for name in ("barbf-plus", "g-msrbf", "ego", "random")}
METHODS |= {"barbf": QUICK, "extended": EXTENDED, "full": FULL}


def hill(x):
    return -((x[0] - 0.3) ** 2) - (x[1] - 0.6) ** 2


def test_each_name_leads_to_its_method():
    assert [resolve(name).name for name in NAMES] == list(NAMES)


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize("name", METHODS)
def test_a_step_stays_on_the_device_and_lowers_for_cuda(name):
    method = METHODS[name]
    model = method.predictor
    lattice = Lattice((np.linspace(0, 1, 40),) * 2, np.arange(1600) % 7 == 0)
    key, data, lattice = jax.device_put((jax.random.key(0), wavy(9, capacity=12), lattice))
    pool = Pool(data.x / 2, data.mask)

    def describe(key, data):
        posterior = model.fit(key, data)
        parts = [*model.predict(posterior, data.x), *model.leave_one_out(posterior)]
        if hasattr(model, "simulate"):  # the paper's prior is improper, and has no draws
            priors = {False, name == "barbf-plus"}
            parts += [model.simulate(key, posterior, data.x, prior) for prior in priors]
        return parts

    def step(key, data, candidates):
        return method.propose(key, method.init(key, data), data, candidates)[0]

    programs = [
        (step, key, data, candidates) for candidates in (Cube(), Listed(lattice), Listed(pool))
    ]
    if model is not None:
        programs.append((describe, key, data))
    for function, *arguments in programs:
        assert_exports_for_cuda(function, *arguments)
    program = compiled(step).lower(key, data, Listed(lattice)).compile()
    with jax.transfer_guard("disallow"):
        proposal = program(key, data, Listed(lattice))
    assert proposal.position % 7 == 0
    np.testing.assert_allclose(proposal.point, lattice.take(proposal.position))


@pytest.mark.usefixtures("float64")
def test_the_initial_design_lowers_for_cuda():
    assert_exports_for_cuda(steps._design.__wrapped__, np.ones((2, 6, 3)), np.ones((9, 3), int))


@pytest.mark.parametrize("name", ["extended", "full"])
def test_the_options_find_a_hill(name):
    assert barbf.maximize(hill, SQUARE, 30, method=METHODS[name]).fun > -2e-3


@pytest.mark.parametrize("basis", ["multiquadric", "inverse-multiquadric", "thin-plate"])
def test_every_basis_fits_a_hill(basis):
    xs = np.random.default_rng(0).random((60, 2))
    method = barbf.BaRBF(sweeps=500, prior=barbf.Prior(basis=basis))
    mean = barbf.fit(xs[:30], hill(xs[:30].T), SQUARE, method=method).predict(xs[30:]).mean
    assert np.std(mean - hill(xs[30:].T)) < 0.35 * np.std(hill(xs.T))


def test_a_100_step_search_compiles_four_times():
    before = steps._propose._cache_size()
    barbf.maximize(hill, GRID, 116, method=barbf.BaRBF(sweeps=20))
    assert steps._propose._cache_size() - before == 4


def is_most_isolated(xs, row):
    room = cdist(GRID.point_set.map(lambda codes: codes), xs[:row]).min(axis=1).max()
    return cdist(xs[row : row + 1], xs[:row]).min() == pytest.approx(room)


def test_m_barbf_escapes_once_its_patience_is_exceeded():
    x0 = [[3 / 11, 7 / 11]]  # the best point of the grid, so that no step improves
    method = barbf.MBaRBF(sweeps=200, patience=2, escape_steps=3)
    xs = barbf.maximize(hill, GRID, 28, x0=x0, method=method).xs
    assert [is_most_isolated(xs, row) for row in range(16, 28)] == [0, 0, 0, 1, 1, 1] * 2


def test_g_msrbf_cycles_through_its_weights():
    xs = barbf.maximize(hill, GRID, 20, method=barbf.GMSRBF(weights=(1.0, 0.0))).xs
    assert [is_most_isolated(xs, row) for row in range(16, 20)] == [1, 0, 1, 0]
    assert hill(xs[17]) > -0.02


@pytest.mark.usefixtures("float64")
def test_ego_is_ordinary_kriging_at_a_likelihood_optimum():
    data, method, points = wavy(14, capacity=16), barbf.EGO().surrogate, wavy(5, seed=3).x
    data = data._replace(y=data.y + np.random.default_rng(0).normal(0, 0.2, 16))
    kriging = jax.device_get(compiled(method.fit)(jax.random.key(0), data))
    x, y = data.x[:14], data.y[:14]

    def solve(parameters):
        stretch = np.exp(parameters[:2])
        cross = np.exp(-cdist(np.vstack([x, points]) * stretch, x * stretch, "sqeuclidean") / 2)
        inverse = np.linalg.inv(cross[:14] + np.exp(2 * parameters[2]) * np.eye(14))
        level = inverse.sum(0) @ y / inverse.sum()
        variance = (y - level) @ inverse @ (y - level) / 14
        weights = cross[14:] @ inverse
        left = 1 - (weights * cross[14:]).sum(1) + (1 - weights.sum(1)) ** 2 / inverse.sum()
        deviance = 14 * np.log(variance) - np.linalg.slogdet(inverse)[1]
        return deviance, level + weights @ (y - level), np.sqrt(variance * left)

    deviance, mean, std = solve(kriging.parameters)
    np.testing.assert_allclose(
        compiled(method.predict)(kriging, points)[:2], [mean, std], rtol=1e-6
    )
    others = np.random.default_rng(1).normal(kriging.parameters, 0.5, (200, 3))
    assert deviance < min(solve(other)[0] for other in others) + 0.05


@pytest.mark.parametrize(
    ("method", "setting", "value"),
    [
        (QUICK, "sweeps", 0),
        (QUICK, "burn_in", 1.0),
        (QUICK, "uniform_share", 2),
        (QUICK, "precision", "half"),
        (QUICK, "prior", "gaussian"),
        (EXTENDED, "patience", -1),
        (QUICK, "sampler", "nuts"),
        (barbf.BaRBF(prior=barbf.Prior(slab_ratio=dist.LogNormal(3, 0.5))), "retune_every", 5),
        (METHODS["g-msrbf"], "weights", ()),
        (METHODS["ego"], "correlation", "cubic"),
        (METHODS["barbf-plus"], "fit_draws", 0),
    ],
)
def test_a_bad_setting_is_named(method, setting, value):
    with pytest.raises(ValueError, match=setting):
        dataclasses.replace(method, **{setting: value})
