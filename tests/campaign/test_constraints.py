"""Declared constraints: every proposal meets them, and the search covers their region."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from wanderer import Wanderer

import barbf_jax as barbf
from barbf_jax import AtMost, Choice, Integer, Linear, Real
from barbf_jax.campaign.campaign import Campaign
from barbf_jax.campaign.domain import Domain
from barbf_jax.campaign.history import History
from barbf_jax.campaign.settings import SearchSettings
from barbf_jax.space.interior import uniform_points
from barbf_jax.space.outcomes import outcome
from barbf_jax.space.rules import Rules
from barbf_jax.space.space import as_space
from barbf_jax.storage.trials import Trial

SHARES = [f"s{i}" for i in range(20)]
TRIANGLE, ONE = [(0, 1)] * 3, Linear([1, 1, 1], equals=1)


def whole(names):
    return Linear(dict.fromkeys(names, 1), equals=1)


def printed(number):
    return Fraction(repr(number))


def misses(constraint, x):
    """By how much a point breaks a constraint, in exact arithmetic on its printed digits."""
    if isinstance(constraint, AtMost):
        return max(sum(x[name] != 0 for name in constraint.nonzero) - constraint.count, 0)
    total = sum(printed(w) * printed(x[name]) for name, w in constraint.coefficients.items())
    least, most = constraint.at_least, constraint.at_most
    if constraint.equals is not None:
        least = most = constraint.equals
    below = 0 if least is None else printed(least) - total
    return max(below, 0 if most is None else total - printed(most), 0)


@st.composite
def regions(draw):
    """Bounds, steps, three sums and a count around a known point. All share their shapes."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    space, known = {}, {}
    for name in "abcde":
        step = Fraction(str(rng.choice([0.05, 0.1, 0.25, 1, 30])))
        low, steps = step * int(rng.choice([0, 0, 0, -3, 2])), int(rng.integers(3, 30))
        known[name] = low + step * int(rng.choice([0, steps, *rng.integers(steps, size=3)]))
        ends = float(low), float(low + steps * step)
        space[name] = Real(*ends, step=float(step) if name in "abc" else None)
    space |= {"f": Real(1e-3, 10, log=True), "g": Choice(["p", "q", "r"])}
    known["f"] = Fraction(str(rng.choice([0.002, 0.5, 7])))
    constraints = []
    for names in (
        "abcdef",
        rng.choice(list("abc"), 2, False),
        rng.choice(list("abcdef"), 3, False),
    ):
        choices = draw(st.sampled_from([[1], [1, -1, 2], [0.37, -1.2, 15, 1]]))
        weights = {str(name): float(rng.choice(choices)) for name in names}
        total = sum(printed(weight) * known[name] for name, weight in weights.items())
        gap = Fraction(draw(st.sampled_from(["0", "0.001", "0.3"])))
        least, most = {"at_least": float(total - gap)}, {"at_most": float(total + gap)}
        limits = draw(st.sampled_from([{"equals": float(total)}, least, most, least | most]))
        constraints.append(Linear(weights, **limits))
    group = [str(name) for name in rng.choice(list("abcde"), 4, False)]
    return space, [*constraints, AtMost(sum(known[name] != 0 for name in group), group)]


@settings(max_examples=10)
@given(regions(), st.sampled_from([None, 3]))
def test_no_proposal_breaks_a_constraint(region, digits):
    space, constraints = region
    keywords = dict(direction="maximize", method=Wanderer(), n_initial=3, constraint=constraints)
    campaign = Campaign(space, SearchSettings(**keywords))
    trials = campaign.ask_batch(3, digits=digits)
    for trial in trials:
        campaign.finish(trial.number, outcome(trial.number))
    trials += campaign.ask_batch(4, digits=digits)
    assert len({trial.codes for trial in trials}) == 7
    for x in (campaign.space.point(trial.codes) for trial in trials):
        assert campaign.space.contains(campaign.space.codes(x))
        # A corner such as (1/3, 2/3) has no exact digits.
        assert max(misses(each, x) for each in constraints) < 1e-8


def test_twenty_bounded_shares_on_steps_sum_to_exactly_one_beside_other_parameters():
    space = {name: Real(0, 0.4, step=0.05) for name in SHARES} | {"s0": Real(0.1, 0.3, step=0.05)}
    space |= {"heat": Real(20, 80), "solvent": Choice(["p", "q", "r"])}
    constraints = [whole(SHARES), AtMost(5, SHARES)]
    xs = barbf.Optimizer(space, constraint=constraints, n_initial=24).ask(24)
    assert all(misses(each, x) == 0 for each, x in product(constraints, xs))
    assert all(0.1 <= x["s0"] <= 0.3 and max(x[name] for name in SHARES) <= 0.4 for x in xs)
    assert all(any(x[name] for x in xs) for name in SHARES)
    assert sorted(int((x["heat"] - 20) / 60 * 24) for x in xs) == list(range(24))
    assert [x["solvent"] for x in xs].count("p") == 8


@pytest.mark.parametrize(
    ("constraint", "law"),
    [
        (Linear([1] * 20, equals=1), stats.beta(1, 19)),
        (Linear([1] * 20, at_most=1), stats.beta(1, 20)),
        (Linear([1, -1] + [0] * 18, at_least=0, at_most=1e-5), stats.uniform()),
    ],
)
def test_draws_are_uniform(constraint, law):
    rules = Rules(as_space([(0, 1)] * 20), constraint)
    points = uniform_points(rules.system, rules.ranges, np.random.default_rng(0), 1000)
    assert rules.permitted(points).all()
    assert min(stats.kstest(column, law.cdf).pvalue for column in points.T[:3]) > 1e-3


def test_the_design_leaves_smaller_gaps_than_random_mixtures():
    rng = np.random.default_rng(0)
    probes = rng.dirichlet([1, 1, 1], 500)

    def gap(design):
        return np.linalg.norm(probes[:, None] - design, axis=2).min(axis=1).max()

    design = np.array(barbf.Optimizer(TRIANGLE, constraint=ONE, n_initial=10).ask(10))
    assert gap(design) < np.quantile([gap(rng.dirichlet([1, 1, 1], 10)) for _ in range(100)], 0.05)


def test_a_logarithmic_share_spreads_over_its_orders_of_magnitude():
    space = {"a": Real(1e-6, 0.1, log=True), "b": Real(0, 1), "c": Real(0, 1)}
    xs = barbf.Optimizer(space, constraint=whole("abc"), n_initial=12).ask(12)
    assert {int(np.log10(x["a"])) for x in xs} >= {-5, -4, -3, -2, -1}


@pytest.mark.parametrize("best", [(0, 1, 0), (0.3, 0, 0.7)])
def test_the_default_reaches_a_corner_or_a_face_exactly(best):
    def distance(x):
        return np.sum((x - best) ** 2 + x * (np.array(best) == 0))

    result = barbf.minimize(distance, TRIANGLE, 16, constraint=ONE)
    assert np.array_equal(result.x == 0, np.array(best) == 0)
    assert result.x == pytest.approx(best, abs=0.01)


def test_an_inequality_holds_in_floating_point_on_its_face():
    limit = Linear([1, 1, 1], at_most=0.7)
    xs = barbf.maximize(np.sum, TRIANGLE, 30, constraint=limit, method=Wanderer()).xs
    totals = np.array([xs.sum(axis=1), xs[:, ::-1].sum(axis=1)])
    assert totals.max() <= 0.7
    assert np.sum(totals[0] > 0.7 - 1e-8) > 5


@pytest.mark.parametrize("method", [Wanderer(), "random"])
def test_functions_and_failures_beside_a_sum(method):
    def below_half(x):
        assert x.sum() == pytest.approx(1)  # a function sees only what the rest allows
        return x[0] < 0.5

    def f(x):
        return np.nan if x[1] > 0.6 else x[0]

    result = barbf.maximize(f, TRIANGLE, 14, constraint=[below_half, ONE], method=method)
    assert np.isnan(result.ys).any()
    assert all(map(below_half, result.xs))


def test_a_small_region_of_a_large_space_is_used_up():
    space = dict.fromkeys("abc", Integer(0, 200))
    total = Linear({"a": 37, "b": 91, "c": 113}, equals=1500)
    expected = {
        x for x in product(range(82), range(33), range(27)) if np.dot(x, (37, 91, 113)) == 1500
    }
    xs = barbf.Optimizer(space, constraint=total, n_initial=10).ask(len(expected))
    assert {tuple(x.values()) for x in xs} == expected


def test_a_corner_is_not_proposed_again_for_its_rounding_errors():
    space, corner = as_space(TRIANGLE), np.array([[1 / 3, 2 / 3, 0]])
    candidates = corner + np.array([[1e-14, -1e-14, 0], [1e-4, -1e-4, 0]])
    history = History.of(space, [Trial(0, tuple(corner[0]))])
    new = Domain(space, Rules(space, ONE)).permits_new(candidates, history)
    assert new.tolist() == [False, True]


def test_grids_and_tables_offer_just_the_rows_that_meet_it():
    rows = [{"a": a, "b": b, "kind": "p"} for a, b in product([0, 0.1, 0.2, 0.3], repeat=2)]
    tenths = Linear({"a": 1, "b": 1}, equals=0.3)
    assert len(barbf.Optimizer(barbf.Table(rows), constraint=tenths, n_initial=9).ask(9)) == 4
    grid = barbf.Grid(TRIANGLE, 4)
    assert len(barbf.Optimizer(grid, constraint=[ONE, AtMost(2, [0, 1, 2])]).ask(20)) == 9


def test_a_weighed_recipe_can_be_the_best_and_another_cannot():
    optimizer = barbf.Optimizer(TRIANGLE, constraint=ONE)
    optimizer.tell([[0.2, 0.3, 0.5], [0.333, 0.333, 0.333], [0.5, 0.5, 0.5]], [1, 2, 3])
    assert optimizer.result().fun == 2


def test_short_values_meet_two_equalities_as_printed():
    digits = 3
    space = dict.fromkeys("abcde", Real(0, 1)) | {
        "heat": Real(20, 120),
        "rate": Real(1e-4, 1, True),
    }
    constraints = [whole("abcde"), Linear(dict(a=1.2, b=0.7, c=3.1, d=2), equals=1.5)]
    campaign = Campaign(space, SearchSettings(direction="maximize", constraint=constraints))
    for x in (campaign.space.point(trial.codes) for trial in campaign.ask_batch(8, digits=digits)):
        assert [misses(each, x) for each in constraints] == [0, 0]
        assert all(round(x[name], digits + 1) == x[name] for name in "abcde")
        assert float(f"{x['rate']:.{digits + 1}g}") == x["rate"]
        assert round(x["heat"], digits - 1) == x["heat"]


ABC = dict.fromkeys("abc", Real(0, 1))
MUCH_C = Linear({"c": 1}, at_least=0.3)


@pytest.mark.parametrize(
    ("space", "constraint", "message"),
    [
        (
            ABC,
            [
                whole("abc"),
                Linear({"a": 1}, at_most=0.9),
                Linear(dict(a=1, b=1), at_least=0.8),
                MUCH_C,
            ],
            r"meets 'a \+ b \+ c = 1', 'a \+ b >= 0.8' and 'c >= 0.3' at once",
        ),
        (dict.fromkeys("abc", Real(0, 0.3)), whole("abc"), "that sum runs from 0 to 0.9"),
        (dict.fromkeys("abc", Real(0, 1, step=0.3)), whole("abc"), "steps that add up"),
        (dict.fromkeys(SHARES, Real(0, 1, step=0.03)), whole(SHARES), "steps that add up"),
        (dict.fromkeys(SHARES, Real(0, 0.4)), [whole(SHARES), AtMost(2, SHARES)], "at most 2 of"),
        (ABC | {"a": Real(0.1, 1)}, [AtMost(1, ["a", "c"]), MUCH_C], "nonzero' and 'c >= 0.3'"),
        (barbf.Table([[0, 1], [1, 0]]), Linear([1, 1], equals=2), "No row of the table"),
        (ABC, Linear({"aa": 1}, equals=1), "'aa' is not one of the parameters. Did you mean 'a'"),
        (ABC | {"a": Choice([0, 1])}, whole("abc"), "'a', which is a choice"),
        (ABC, ONE, "takes a dict"),
        (TRIANGLE, Linear([1, 1], equals=1), "2 coefficients, but there are 3"),
        (TRIANGLE, AtMost(1, [0, 3]), "no input's position"),
        (TRIANGLE, [ONE, "x0 < 1"], "a barbf.Linear"),
        ([(0, 1)] * 101, Linear([1] * 101, equals=1), "limit is 100"),
    ],
)
def test_what_cannot_work_is_refused_before_a_file_is_made(space, constraint, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        barbf.Optimizer(space, constraint=constraint, storage=tmp_path / "run.db")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Linear({"a": 1}), "either equals"),
        (lambda: Linear({"a": 1}, equals=1, at_most=2), "either equals"),
        (lambda: Linear({"a": 1}, at_least=2, at_most=1), "swap"),
        (lambda: Linear({"a": np.nan}, equals=1), "coefficient of 'a'"),
        (lambda: Linear(["a", "b"], equals=1), "a weight for each name"),
        (lambda: Linear([0, 0], equals=1), "not 0"),
        (lambda: AtMost(1.5, ["a"]), "0 or more"),
        (lambda: AtMost(1, "ab"), "list of names"),
        (lambda: AtMost(1, ["a", "a"]), "twice"),
    ],
)
def test_a_bad_constraint_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("space", "method"), [(TRIANGLE, "random"), (barbf.Grid(TRIANGLE, 11), Wanderer())]
)
def test_a_compiled_study_stays_inside(space, method):
    constraints = [ONE, AtMost(2, [0, 1, 2])]
    problem = barbf.Problem(lambda x: x[0], space, budget=9, n_initial=4, constraint=constraints)
    xs = barbf.replicate(problem, method=method, replications=2).xs
    assert np.abs(xs.sum(axis=2) - 1).max() < 1e-11
    assert (xs == 0).any(axis=2).all()
    assert [len(np.unique(run, axis=0)) for run in xs] == [9, 9]
    assert not np.array_equal(xs[0, :4], xs[1, :4])
