"""A stored campaign whose plan changes, and spaces that cover rows outside today's."""

import shutil
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from smoother import Smoother
from wanderer import Slope, Wanderer

import barbf_jax as barbf
from barbf_jax import Choice, Integer, Linear, Real
from barbf_jax.campaign.eligible import Eligible, among
from barbf_jax.core.data import Data
from barbf_jax.core.points import Pool
from barbf_jax.methods.method import State
from barbf_jax.space.covering import covering, outside
from barbf_jax.space.space import as_space
from barbf_jax.storage.file_ledger import FileLedger

OLD = {"heat": Real(0, 100), "dose": Real(0, 2), "solvent": Choice(["p", "q", "r"])}
NEW = {
    "heat": Integer(60, 120, step=5),
    "dose": Real(0.1, 1, log=True),
    "solvent": Choice(["s", "r"]),
}
XS = [
    {"heat": 10.5, "dose": 0.0, "solvent": "p"},
    {"heat": 72.25, "dose": 0.5, "solvent": "r"},
    {"heat": 90.0, "dose": 2.0, "solvent": "q"},
]


@pytest.fixture
def path(tmp_path):
    barbf.Optimizer(OLD, storage=tmp_path / "run.db").tell(XS, [9, 1, 2])
    return tmp_path / "run.db"


def stored(path):
    ledger = FileLedger(path)
    return [ledger.space.point(trial.codes) for trial in ledger.trials]


def offered(x):
    return x["heat"] in range(60, 121, 5) and 0.1 <= x["dose"] <= 1 and x["solvent"] in "sr"


def test_the_refusal_names_the_option_and_changes_nothing(path):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"'heat' has type.*revise=True \(--revise"):
        barbf.Optimizer(NEW, storage=path)
    for space in (OLD | {"time": Real(0, 1)}, OLD | {"heat": Choice([20, 40])}):
        with pytest.raises(ValueError, match="name a new file and pass"):
            barbf.Optimizer(space, storage=path, revise=True)
    assert path.read_bytes() == before


@pytest.mark.parametrize("method", [Wanderer(), "random"])
def test_trials_keep_their_meaning_and_only_todays_space_is_proposed(path, method):
    settings = dict(storage=path, method=method, n_initial=5)
    result = barbf.maximize(lambda x: x["dose"], NEW, 12, revise=True, **settings)
    assert result.xs[:3] == XS
    assert all(offered(x) and type(x["heat"]) is int for x in result.xs[3:])
    assert offered(result.x) or result.x == XS[1]  # a value between steps may be the best
    assert stored(path) == result.xs == barbf.Optimizer(NEW, **settings).result().xs
    assert barbf.Optimizer(OLD, storage=path, revise=True).result().xs == result.xs


def test_trials_outside_still_inform_the_model(tmp_path):
    settings = dict(storage=tmp_path / "run.db", method=Smoother(), n_initial=2)
    xs = [[x, y] for x in (0, 0.2, 0.8, 1) for y in (0, 0.3, 0.6, 1)]
    barbf.Optimizer([(0, 1)] * 2, **settings).tell(xs, [x - (y - 0.3) ** 2 for x, y in xs])
    optimizer = barbf.Optimizer([(0.4, 0.6), (0, 1)], revise=True, **settings)
    assert optimizer.result().x is None
    assert optimizer.result().fit.predict([[0.5, 0.3]]).mean == pytest.approx(0.5, abs=0.02)
    assert optimizer.ask() == pytest.approx([0.6, 0.3], abs=0.06)


def test_a_better_trial_outside_is_not_the_one_to_improve_on(float64):
    @jax.jit
    def gain(mask):
        points = jnp.array([[0.9], [0.2], [0.3]])
        belief = Slope(Data.from_arrays(points, jnp.array([3, 1, 2])), jnp.ones(1))
        score = among(Wanderer(), Eligible(points, mask)).scorer(State(0, (), ()), belief)
        return score(Pool.of(jnp.array([[0.5]])))

    assert np.asarray(gain(np.array([False, True, True]))) == pytest.approx([0.5 - 0.3])
    assert np.asarray(gain(np.zeros(3, bool))) == pytest.approx([0.5])  # the belief's own best is 0


def test_a_pending_trial_outside_can_be_told_but_is_not_offered_again(path):
    old = barbf.Optimizer(OLD, storage=path)
    x = old.ask(fixed={"heat": 62.5, "dose": 0.5, "solvent": "r"})
    old._campaign.release()
    new = barbf.Optimizer(NEW, storage=path, revise=True)
    assert offered(new.ask())
    new.tell(x, 4)
    assert x not in new.pending


def test_a_search_that_is_still_open_loses_nothing(path):
    old = barbf.Optimizer(OLD, storage=path)
    running = old.ask(fixed={"solvent": "q"})
    new = barbf.Optimizer(NEW, storage=path, revise=True)
    added = new.ask(fixed={"solvent": "s", "heat": 120})
    new.tell(added, 5)
    old.tell(running, 3)
    assert old.result().xs == new.result().xs == [*XS, running, added]


def test_a_table_and_a_limit_may_change(tmp_path):
    rows = [{"dose": dose, "base": base} for dose, base in enumerate("pqrs")]
    path, results = tmp_path / "run.db", [{"y": 1, "cost": 5}, {"y": 2, "cost": 9}]

    def opened(rows, limit, revise=False):
        outcomes = {"y": barbf.Maximize(), "cost": barbf.Limit(at_most=limit)}
        return barbf.Optimizer(barbf.Table(rows), outcomes=outcomes, storage=path, revise=revise)

    opened(rows, 10).tell(rows[:2], results)
    with pytest.raises(ValueError, match=r"outcome 'cost'.*revise=True"):
        opened(rows, 6)
    assert opened(rows, 6, True).result().x == rows[0]
    optimizer = opened(rows[:0:-1], 6, True)
    assert optimizer.result().xs == rows[:2]
    assert sorted(optimizer.ask(5), key=str) == rows[2:]


def test_a_released_file_is_revised(tmp_path):
    path = shutil.copy(Path(__file__).parent / "fixtures" / "version-1.db", tmp_path)
    before, ledger = stored(path), FileLedger(path)
    space = dict(zip(ledger.space.labels, ledger.space.parameters, strict=True))
    changed = {
        n: Choice(["new", p.values[-1]]) if type(p) is Choice else p for n, p in space.items()
    }
    barbf.Optimizer(changed, ledger.settings["direction"], storage=path, revise=True)
    assert FileLedger(path).space.offered.describe() != ledger.space.describe()
    assert stored(path) == before


def test_a_file_keeps_its_latest_constraints(path):
    constraints = [Linear({"heat": 1, "dose": 10}, at_most=90), barbf.AtMost(1, ["heat", "dose"])]
    barbf.Optimizer(OLD, storage=path, constraint=constraints)
    assert FileLedger(path).constraints == constraints
    barbf.Optimizer(OLD, storage=path)
    assert FileLedger(path).constraints == []


def test_a_covering_space_takes_other_rows_and_names_them():
    described = {"s": [1.0], "r": [3.0], "p": [7.0]}
    space = as_space(NEW | {"solvent": Choice(["s", "r"], descriptors=described)})
    wide = covering(space, {name: [x[name] for x in XS] for name in space.labels})
    codes = wide.rows(XS)
    assert wide.points(codes) == XS
    assert [outside(wide, row) for row in codes] == [list(NEW), ["heat"], ["dose", "solvent"]]
    assert np.all(np.diff(wide.encode(codes)[:, :2], axis=0) > 0.1)
    assert wide.parameters[2].descriptors.ravel().tolist() == [1, 3, 7, 2]
    assert covering(space, {"heat": [65], "solvent": ["r"]}) is space
