"""What the default method should find easy."""

import numpy as np

import barbf_jax as barbf

SQUARE = [(0, 1), (0, 1)]


def test_a_pending_point_may_come_before_measured_ones():
    def hill(x):
        return -((x[0] - 0.3) ** 2) - (x[1] - 0.6) ** 2

    optimizer = barbf.Optimizer(SQUARE, "maximize")
    optimizer.ask(2)
    for _ in range(20):
        optimizer.tell(x := optimizer.ask(), hill(x))
    assert optimizer.result().fun > -2e-3


def test_it_follows_a_slanted_valley():
    def valley(x):
        return 1000 * (x[0] - x[1] - 0.1) ** 2 + (x[0] + x[1] - 1.3) ** 2

    assert barbf.minimize(valley, SQUARE, 40).fun < 1e-2


def test_the_dome_does_not_hide_an_optimum_in_a_corner():
    assert barbf.maximize(lambda x: x[0] - x[1], SQUARE, 12).fun == 1


def test_it_shrugs_off_a_penalty():
    def fenced(x):
        return -1e10 if x[0] > 0.6 else -((x[0] - 0.3) ** 2) - (x[1] - 0.6) ** 2

    assert barbf.maximize(fenced, SQUARE, 30).fun > -1e-3


def test_it_tells_noise_from_signal():
    rng = np.random.default_rng(0)
    xs = rng.random((50, 2))
    truth = np.sin(3 * xs[:, 0]) + xs[:, 1]
    noisy = barbf.fit(xs, truth + rng.normal(0, 0.15, 50), SQUARE).predict(xs)
    assert np.std(noisy.mean - truth) < 0.08
    assert 0.1 < np.median(noisy.std) < 0.22
    assert np.median(barbf.fit(xs, truth, SQUARE).predict(xs).std) < 0.01


def test_a_botched_run_does_not_bend_the_function():
    xs = np.random.default_rng(0).random((40, 2))
    truth = np.sin(3 * xs[:, 0]) + xs[:, 1]
    botched = np.argmin(np.sum((xs - 0.5) ** 2, axis=1))
    fit = barbf.fit(xs, truth - 0.5 * (np.arange(40) == botched), SQUARE)
    assert abs(fit.predict(xs[botched] + 0.001).mean[0] - truth[botched]) < 0.1


SIZES = dict(zip("abcdefgh", [3.0, 8, 1, 6, 4, 2, 7, 5], strict=True))
LIGANDS = barbf.Choice(list(SIZES), descriptors={k: [v, 1e3 * v, 1] for k, v in SIZES.items()})
TYPED = {"x": (0.0, 1.0), "ligand": LIGANDS, "base": barbf.Choice(list("uvw"))}


def test_it_learns_across_choices_and_from_their_descriptors():
    def f(x):
        return SIZES[x["ligand"]] + 3 * (x["base"] == "v") + x["x"]

    rng = np.random.default_rng(0)
    pairs = [(ligand, base) for ligand in "abcdef" for base in "uvw" if ligand + base != "bv"]
    xs = [{"x": rng.random(), "ligand": ligand, "base": base} for ligand, base in pairs]
    untried = [{"x": 0.5, "ligand": ligand, "base": base} for ligand, base in ("bv", "gu", "hw")]
    p = barbf.fit(xs, list(map(f, xs)), TYPED).predict(untried)
    np.testing.assert_allclose(p.mean, list(map(f, untried)), atol=0.7)
