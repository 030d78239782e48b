"""Noise, instances, typed spaces and several outcomes within a compiled study."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import barbf_jax as barbf
from barbf_jax.campaign import scores
from barbf_jax.core.runtime import compiled, numerics
from barbf_jax.space.columns import decode
from barbf_jax.space.goals import Goals
from barbf_jax.study import families, outcomes
from barbf_jax.study.compiled_search import Keys
from barbf_jax.study.inputs import host_codes
from barbf_jax.study.standing import standing

SPACE = {
    "rate": barbf.Real(1e-4, 1, log=True),
    "layers": barbf.Integer(1, 3),
    "share": barbf.Real(0, 1, step=0.1),
    "solvent": barbf.Choice(["water", "oil", "gin"]),
    "size": barbf.Choice([16, 64]),
    "fixed": barbf.Real(2, 2),
}
BONUS = {"water": 0.0, "oil": 2.0, "gin": 1.0}


def recipe(x, shift):
    gain = BONUS[x["solvent"]] + jnp.array([0, 0, 1, 0])[x["layers"]] + x["share"] * x["fixed"]
    return shift + gain + x["size"] / 64 - (jnp.log10(x["rate"]) + 2) ** 2


NOISY = barbf.Problem(
    recipe,
    SPACE,
    budget=24,
    n_initial=12,
    noise=0.3,
    instance=jax.random.normal,
    optimum=lambda shift: shift + 6,
)


def instances(study):
    with numerics():
        draw = compiled(lambda index: study.problem.draw(Keys.of(study.seed, index).instance))
        return [jax.device_get(draw(index)) for index in range(len(study.ys))]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("kept")


@pytest.fixture(scope="module")
def guided(folder):
    return barbf.replicate(NOISY, method="g-msrbf", replications=6, checkpoint=folder)


@pytest.fixture(scope="module")
def blind():
    return barbf.replicate(NOISY, method="random", replications=6, batch_size=6)


def test_the_function_gets_the_spaces_own_values_and_its_instance(guided):
    space, shifts = NOISY.space, instances(guided)
    assert all(space.contains(x) for x in guided.xs.reshape(-1, 6))
    with numerics():
        expected = [recipe(x, shifts[1]) for x in space.points(guided.xs[1])]
    np.testing.assert_allclose(guided.true_ys[1], expected)
    assert len(set(map(float, shifts))) == 6
    np.testing.assert_allclose(guided.regret, np.add(shifts, 6)[:, None] - guided.best)


def test_a_design_gives_each_step_and_choice_an_equal_share(guided):
    for column in (1, 3, 4):
        for design in guided.xs[:, :12, column]:
            assert len(set(np.unique(design, return_counts=True)[1])) == 1
    assert np.all(np.histogram(np.log10(guided.xs[0, :12, 0]), 4, (-4, 0))[0] == 3)


def test_every_method_meets_the_same_noise_and_instances(guided, blind):
    noise = guided.ys - guided.true_ys
    np.testing.assert_allclose(blind.ys - blind.true_ys, noise, atol=1e-12)
    np.testing.assert_allclose(blind.ys[:, :12], guided.ys[:, :12])
    assert not np.allclose(blind.true_ys[:, 12:], guided.true_ys[:, 12:])
    assert len(np.unique(noise)) == noise.size
    assert noise.std() == pytest.approx(0.3, rel=3 / np.sqrt(2 * noise.size))


def test_the_best_is_judged_without_the_noise(guided, blind):
    np.testing.assert_array_equal(guided.best, np.maximum.accumulate(guided.true_ys, axis=1))
    assert guided.summary()["mean"] == guided.true_ys.max(axis=1).mean()
    difference = np.mean(guided.true_ys.max(axis=1) - blind.true_ys.max(axis=1))
    assert barbf.compare(guided, blind).difference == pytest.approx(difference)


def test_a_checkpoint_keeps_the_true_values(guided, folder):
    again = barbf.replicate(NOISY, method="g-msrbf", replications=6, checkpoint=folder)
    np.testing.assert_array_equal([again.ys, again.true_ys], [guided.ys, guided.true_ys])


def test_regret_curves_have_a_median_and_a_band(guided, blind):
    [axes] = barbf.plot_curves(guided, blind, regret=True).axes
    np.testing.assert_allclose(axes.lines[0].get_ydata(), np.median(guided.regret[:, 11:], axis=0))
    band = axes.collections[1].get_paths()[0].vertices
    quartiles = np.quantile(blind.regret[:, -1], [0.25, 0.75])
    np.testing.assert_allclose(np.unique(band[band[:, 0] == 24, 1]), quartiles)
    assert axes.get_yscale() == "log"


@given(st.lists(st.floats(0, 1), min_size=7, max_size=7))
def test_a_study_decodes_points_as_an_optimizer_does(unit):
    point = np.array([unit]) * 0.999 + 1e-4 * np.pi  # off the ties between two steps
    ours = host_codes(NOISY.domain, point, np.zeros(1, int))
    np.testing.assert_allclose(ours, decode(NOISY.space, point), rtol=1e-12)


def test_a_named_table_keeps_to_its_rows_and_constraint():
    rows = [{"a": a, "b": b, "kind": k} for a in range(5) for b in range(a) for k in "xyz"]
    problem = barbf.Problem(
        lambda row: row["a"] + "xyz".index(row["kind"]),
        barbf.Table(rows),
        budget=12,
        n_initial=5,
        constraint=barbf.Linear({"a": 1, "b": 1}, at_most=3),
    )
    study = barbf.replicate(problem, method="random", replications=1)
    allowed = [row for row in rows if row["a"] + row["b"] <= 3]
    assert sorted(problem.space.points(study.xs[0]), key=str) == sorted(allowed, key=str)
    np.testing.assert_array_equal(study.ys, study.xs[..., 0] + study.xs[..., 2])


def test_several_outcomes_steer_the_search():
    def f(x):
        return {"cost": x[0] + 3 * x[1], "size": x[0], "waste": x[0] ** 2}

    goals = {
        "waste": barbf.Limit(at_most=0.49),
        "size": barbf.Maximize(possible=(0, 1)),
        "cost": barbf.Minimize(at_most=1),
    }
    problem = barbf.Problem(
        f, [(0, 1)] * 2, budget=20, n_initial=6, outcomes=goals, noise={"cost": 0.01}, optimum=0.455
    )
    study = barbf.replicate(problem, method=barbf.EGO(starts=1, iterations=10), replications=2)
    expected = np.stack([f(study.xs.T)[name].T for name in goals], axis=-1)
    np.testing.assert_allclose(study.true_ys, expected)
    assert (study.ys != study.true_ys).mean(axis=(0, 1)).tolist() == [0, 0, 1]
    assert np.all(study.regret[:, -1] < study.regret[:, 5] / 2)
    assert np.all(study.best < 0.455)


GOALS = Goals.of(
    {
        "a": barbf.Limit(at_least=-1, at_most=1),
        "b": barbf.Target(0.2),
        "c": barbf.Minimize(at_most=1.5, possible=(-9, None)),
    }
)
AS_ARRAYS = compiled(
    lambda table: (outcomes.oriented(GOALS, table), outcomes.ranks(GOALS, jax.random.key(0), table))
)


@given(st.integers(0, 999), st.sampled_from([0, 0.1, 0.5, 0.95]), st.booleans())
def test_a_method_gets_the_outcomes_that_an_optimizer_gives_it(seed, missing, penalized):
    rng = np.random.default_rng(seed)
    table = np.where(rng.random((20, 3)) < missing, np.nan, rng.normal(size=(20, 3)))
    table[3, 2] = 1e10 if penalized else table[3, 2]
    with numerics():
        oriented, ranks = jax.device_get(AS_ARRAYS(table))
    for ours, theirs in zip(oriented[:6], scores.oriented(GOALS, table), strict=False):
        np.testing.assert_allclose(ours, theirs)
    theirs, front = scores.ranks(GOALS, table, 0), GOALS.front(table)
    ranks = np.where(np.isnan(theirs), -np.inf, ranks)
    for leaders in (front[-1:], front, np.flatnonzero(GOALS.feasible(table))):
        assert set(np.argsort(-ranks)[: len(leaders)]) == set(leaders)


def test_the_standing_with_limits_targets_and_several_objectives():
    table = np.array([[9, 5], [1, 1], [np.nan, 0], [4, 2], [2, 0]], float)

    def curve(first, second):
        return standing(Goals.of({"a": first, "b": second}), table, 2)

    limit = barbf.Limit(at_most=2)
    np.testing.assert_array_equal(curve(barbf.Maximize(), limit), [np.nan, 1, 1, 4, 4])
    np.testing.assert_array_equal(
        curve(barbf.Target(2.25), limit), [np.nan, 1.25, 1.25, 1.25, 0.25]
    )
    fixed = barbf.Maximize(at_least=0), barbf.Minimize(at_most=3)
    np.testing.assert_array_equal(curve(*fixed), [0, 2, 2, 5, 8])
    np.testing.assert_array_equal(curve(barbf.Maximize(), barbf.Minimize()), [0, 0, 0, 9, 11])


@pytest.mark.parametrize("shape", families.SHAPES)
def test_a_familys_optimum_is_0_and_lies_inside(shape):
    problem, rng = barbf.Problem.named(f"noisy-{shape}-3"), np.random.default_rng(0)
    member = families.Member(rng.uniform(-0.6, 0.6, 3), np.linalg.qr(rng.normal(size=(3, 3)))[0])
    values = np.array([problem.function(x, member) for x in rng.uniform(-1, 1, (400, 3))])
    assert problem.function(member.shift, member) == problem.optimum == 0 < values.min()
    assert 0.02 < problem.noise / np.ptp(np.quantile(values, [0.25, 0.75])) < 0.2


def test_each_kind_of_family_adds_to_the_last():
    kinds = [barbf.Problem.named(f"{kind}-ackley-3") for kind in ("shifted", "rotated", "noisy")]
    with numerics():
        shifted, rotated = (jax.device_get(compiled(p.draw)(jax.random.key(0))) for p in kinds[:2])
    np.testing.assert_array_equal(shifted.rotation, np.eye(3))
    np.testing.assert_allclose(rotated.rotation @ rotated.rotation.T, np.eye(3), atol=1e-12)
    assert np.abs(rotated.rotation).max() < 0.999
    assert [problem.noise > 0 for problem in kinds] == [False, False, True]
    assert barbf.Problem.named("noisy-ackley-3", budget=7, noise=2).deviations == (2,)


TWO = {"a": barbf.Maximize(), "b": barbf.Minimize()}


def two(x):
    return {"a": x[0], "b": x[0]}


@pytest.mark.parametrize(
    ("function", "keywords", "cause"),
    [
        (jnp.sum, {"noise": -1}, "noise must be a finite number"),
        (jnp.sum, {"noise": {"a": 1}}, "noise must be a finite number"),
        (jnp.sum, {"instance": 3}, "instance maps a JAX key"),
        (lambda x: x[0], {"instance": jax.random.normal}, "a vector and an instance"),
        (jnp.sum, {"optimum": lambda instance: 1}, "optimum must be a finite number"),
        (jnp.sum, {"outcomes": TWO}, "a dict of numbers"),
        (two, {}, "one number"),
        (two, {"outcomes": TWO, "noise": 0.1}, "write noise={'a': 0.1}"),
        (two, {"outcomes": TWO, "noise": {"c": 0.1}}, "noise names 'c'"),
        (two, {"outcomes": TWO, "direction": "minimize"}, "either direction or outcomes"),
        (two, {"outcomes": TWO, "optimum": 1}, "fixed corner"),
    ],
)
def test_a_bad_problem_is_named(function, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        barbf.Problem(function, [(0, 1)], budget=5, **keywords)


def test_what_a_study_cannot_do_is_refused():
    many = {name: barbf.Choice(list("abcdefg")) for name in "xyz"}
    with pytest.raises(ValueError, match="343 combinations"):
        barbf.Problem(lambda x: 0.0, many, budget=5)
    with pytest.raises(ValueError, match="from 2 to 100 inputs"):
        barbf.replicate("noisy-ackley-1")
    with pytest.raises(ValueError, match="only one objective"):
        barbf.replicate(barbf.Problem(two, [(0, 1)], budget=5, outcomes=TWO), method="g-msrbf")
