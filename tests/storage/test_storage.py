import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from smoother import Smoother

import barbf_jax as barbf

SQUARE = [(0, 1), (0, 1)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a #1?%20 é.db"


def execute(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def search(path, budget, f=np.prod, **settings):
    settings = {"method": Smoother(), "n_initial": 4} | settings
    return barbf.maximize(f, SQUARE, budget, storage=path, **settings)


def test_a_result_is_in_the_file_when_tell_returns(path):
    optimizer = barbf.Optimizer(SQUARE, method="random", storage=path)
    optimizer.tell(optimizer.ask(), 0.1 + 0.2)
    assert execute(path, "SELECT state, value FROM trials") == [("complete", 0.1 + 0.2)]
    assert list(path.parent.iterdir()) == [path]


def test_a_resumed_run_keeps_the_methods_state_and_the_failures(path):
    def f(x):
        return np.nan if x[0] > 0.8 else np.prod(x)

    for budget in (3, 7, 8, 33, 40):
        resumed = search(path, budget, f)
    unbroken = search(None, 40, f)
    assert np.array_equal(resumed.xs, unbroken.xs)
    assert resumed.errors == unbroken.errors
    assert any(resumed.errors)


def test_a_spent_budget_evaluates_nothing(path):
    search(path, 5)
    assert search(path, 3, f=pytest.fail).nfev == 5


def test_earlier_results_are_stored_once(path):
    earlier = {"x0": [[0, 0], [0, 0], [1, 1]], "y0": [1, 1, np.nan]}
    search(path, 4, **earlier)
    assert np.array_equal(search(path, 6, **earlier).xs, search(None, 6, **earlier).xs)


def test_a_drawn_seed_is_kept(path):
    search(path, 2, seed=None)
    seed = int(execute(path, "SELECT value FROM campaign WHERE key = 'seed'")[0][0])
    assert np.array_equal(search(path, 4, seed=None).xs, search(None, 4, seed=seed).xs)


@pytest.mark.parametrize("change", ["method = 'Other'", "capacity = 64", "leaves = x'00ff'"])
def test_a_state_that_does_not_fit_is_dropped(path, change):
    search(path, 6)
    execute(path, f"UPDATE memory SET {change}")
    assert search(path, 8).nfev == 8
    reopened = barbf.Optimizer(SQUARE, method="random", storage=path)
    assert reopened._campaign.ledger.recall().leaves[0] == 2


def test_an_interrupted_trial_is_offered_again(path):
    def interrupt(x):
        raise KeyboardInterrupt

    search(path, 5)
    search(path, 8, interrupt)
    optimizer = barbf.Optimizer(SQUARE, method="random", storage=path)
    assert np.array_equal(optimizer.ask(), search(None, 8).xs[5])


def test_two_optimizers_share_a_file(path):
    one, two = (barbf.Optimizer(SQUARE, method="random", storage=path) for _ in range(2))
    first, second = one.ask(), two.ask()
    two.tell(first, 1.0)
    assert np.array_equal(one.pending, [second])
    assert not np.array_equal(first, second)
    assert search(path, 3).message.endswith("Pending: 1.")


def test_points_handed_out_stay_pending_until_a_search_must_finish_them(path):
    handed_out = barbf.Optimizer(SQUARE, method="random", storage=path).ask(2)
    later = barbf.Optimizer(SQUARE, method="random", storage=path).ask()
    assert not np.isin(later, handed_out).any()
    assert np.array_equal(search(path, 3).xs, [*handed_out, later])


def test_a_new_constraint_also_binds_waiting_trials(path):
    search(path, 1, x0=[0.5, 0.5])
    search(path, 3, x0=[[0.1, 0.1], [1, 1]], callback=lambda result: True)
    assert search(path, 4, constraint=lambda x: x[0] < 0.9).xs[:, 0].max() < 0.9


def test_choices_of_any_type_are_resumed(path):
    def space():
        return {"f": barbf.Choice([lambda: 1, lambda: 2, np.float32]), "x": barbf.Real(0, 1)}

    barbf.maximize(lambda p: p["f"](), space(), 8, method="random", storage=path)
    assert barbf.Optimizer(space(), method="random", storage=path).result().x["f"]() == 2


def test_another_table_is_refused(path):
    barbf.Optimizer(barbf.Table([[0], [1], [3]]), method="random", storage=path)
    with pytest.raises(ValueError, match="another table"):
        barbf.Optimizer(barbf.Table([[0], [2], [3]]), method="random", storage=path)


def foreign_database(path):
    path.unlink()
    execute(path, "PRAGMA journal_mode = WAL")
    execute(path, "CREATE TABLE trials (a)")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("x"), "not a barbf storage file"),
        (lambda path: path.write_text("a,b\n1,2\n" * 900), "not a barbf storage file"),
        (foreign_database, "not a barbf storage file"),
        (lambda path: execute(path, "PRAGMA user_version = 3"), "newer release"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: execute(path, "DROP TABLE trials"), "damaged"),
        (lambda path: execute(path, "DELETE FROM campaign"), "damaged"),
        (lambda path: execute(path, "DELETE FROM trials WHERE number = 1"), "damaged"),
        (lambda path: execute(path, "UPDATE trials SET point = '[1]'"), "damaged"),
        (lambda path: execute(path, "UPDATE trials SET point = '[1, 9]'"), "damaged"),
    ],
)
def test_a_foreign_damaged_or_newer_file_is_refused_untouched(path, spoil, message):
    search(path, 3)
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        search(path, 5, f=pytest.fail)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_version_1_file_is_resumed(path):
    shutil.copy(Path(__file__).parent / "fixtures" / "version-1.db", path)
    space = {
        "rate": barbf.Real(1e-4, 0.2, log=True),
        "layers": barbf.Integer(1, 8),
        "solvent": barbf.Choice(["DMAc", "xylene"]),
    }
    result = barbf.minimize(lambda p: 9.0, space, 5, method="random", storage=path)
    assert result.x == {"rate": 0.01, "layers": 3, "solvent": "xylene"}
    assert np.array_equal(result.ys, [2.5, 1.25, np.nan, 9, 9], equal_nan=True)
    assert result.errors[2] == "OSError: the pump jammed"
