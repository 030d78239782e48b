"""A format 1 file gains outcomes whole or not at all, and reading it changes nothing."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from commands import barbf as command

import barbf_jax as barbf
from barbf_jax.space.goals import Goals
from barbf_jax.storage.file_ledger import FileLedger

RELEASED = Path(__file__).parent / "fixtures" / "version-1-default.db"
SPACE = {
    "temperature": barbf.Real(60, 120, step=0.5),
    "rate": barbf.Real(1e-4, 0.1, log=True),
    "n": barbf.Integer(1, 8),
    "solvent": barbf.Choice(["DMAc", "xylène", "THF"]),
}
OUTCOMES = {"yield": barbf.Maximize(), "cost": barbf.Minimize(at_most=15)}

# Each child migrates a copy, and dies one SQL statement later than the last, until one survives.
# The next ones die inside a write, when the system ends them for passing a limit on file size.
KILLS = """
import itertools, json, os, resource, shutil, signal, sqlite3, sys
from barbf_jax.storage.file_ledger import FileLedger
source, connect = sys.argv[1], sqlite3.connect
settings = FileLedger(source).settings | {"outcomes": json.loads(sys.argv[2])}

def at_statement(number):
    count = itertools.count()
    def traced(*args, **keywords):
        db = connect(*args, **keywords)
        db.set_trace_callback(lambda _: next(count) == number and os.kill(os.getpid(), 9))
        return db
    sqlite3.connect = traced

def at_byte(number):
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000 * number, 2000 * number))

for arm in (at_statement, at_byte):
    for number in itertools.count():
        path = shutil.copy(source, f"{arm.__name__}-{number:03}.db")
        if not os.fork():
            arm(number)
            FileLedger(path, settings)
            os._exit(0)
        if not os.WIFSIGNALED(status := os.wait()[1]):
            assert status == 0
            break
"""


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(RELEASED, tmp_path / "run.db"))


def contents(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0], tuple(db.iterdump())


def opened(path, outcomes=OUTCOMES):
    return barbf.Optimizer(SPACE, outcomes=outcomes, method="random", storage=path)


def test_a_released_campaign_gains_outcomes_and_keeps_every_trial(path):
    old = barbf.Optimizer(SPACE, "minimize", storage=path)
    before, pending, new = old.result(), old.pending, opened(path)
    after = new.result()
    assert (after.xs, after.errors, new.pending) == (before.xs, before.errors, pending)
    np.testing.assert_array_equal(after.outcomes["cost"], before.ys)
    assert np.isnan(after.outcomes["yield"]).all()
    new.tell(pending[0], {"yield": 0.1 + 0.2, "cost": None})
    more = opened(path, {"pH": barbf.Target(7)} | OUTCOMES).result()
    assert more.outcomes["yield"][-1] == 0.1 + 0.2
    np.testing.assert_array_equal(more.outcomes["cost"][:-1], before.ys)
    with pytest.raises(ValueError, match="has gained outcomes"):
        old.ask()


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_a_kill_at_any_moment_leaves_the_migration_undone_or_done(path, tmp_path):
    # A long name makes the file outgrow its journal, so that the limit also strikes in the file.
    outcomes = {"yield": barbf.Maximize(), "cost" * 1000: barbf.Minimize()}
    described = json.dumps(Goals.of(outcomes).describe())
    subprocess.run([sys.executable, "-c", KILLS, path, described], cwd=tmp_path, check=True)
    copies = sorted(tmp_path.glob("at_*.db"))
    torn = [copy for copy in copies if Path(f"{copy}-journal").exists()]
    assert any(copy.read_bytes() != path.read_bytes() for copy in torn)
    undone = contents(path)
    opened(path, outcomes)
    done, versions = contents(path), []
    for copy in copies:
        assert len(FileLedger(copy).trials) == 8
        versions.append(contents(copy)[0])
        assert contents(copy) in (undone, done)
    assert versions.count(1) > 30
    assert versions.count(2) > 2
    opened(torn[-1], outcomes)
    assert contents(torn[-1]) == done


def test_reading_leaves_a_format_1_file_as_it_is(tmp_path):
    path = tmp_path / "run.db"
    barbf.minimize(lambda x: x["rate"], SPACE, 1, method="random", n_initial=0, storage=path)
    released = Path(shutil.copy(RELEASED, tmp_path))
    before = path.read_bytes()
    assert contents(path)[0] == 1
    assert command("report", path, "-o", tmp_path / "report.html").exit_code == 0
    assert command("export", released).exit_code == 0
    assert barbf.Optimizer(SPACE, "minimize", storage=released).result().nfev == 7
    assert (path.read_bytes(), released.read_bytes()) == (before, RELEASED.read_bytes())


@pytest.mark.parametrize(
    "outcomes",
    [
        {"a": barbf.Maximize(), "b": barbf.Maximize()},
        {"a": barbf.Minimize(), "b": barbf.Minimize()},
        {"value": barbf.Maximize(), "b": barbf.Minimize()},
    ],
)
def test_an_unclear_successor_is_refused_and_nothing_changes(path, outcomes):
    with pytest.raises(ValueError, match="must name 'value' and minimize"):
        opened(path, outcomes)
    assert path.read_bytes() == RELEASED.read_bytes()


def test_a_method_that_cannot_take_the_outcomes_changes_nothing(path):
    with pytest.raises(ValueError, match="only one objective"):
        barbf.Optimizer(SPACE, outcomes=OUTCOMES, method="g-msrbf", storage=path)
    assert path.read_bytes() == RELEASED.read_bytes()


def test_a_running_search_holds_the_migration_back(tmp_path):
    running = barbf.Optimizer(SPACE, "minimize", method="random", storage=tmp_path / "run.db")
    x = running.ask()
    with pytest.raises(ValueError, match="trials running"):
        opened(tmp_path / "run.db")
    running.tell(x, 1 / 3)
    assert opened(tmp_path / "run.db").result().outcomes["cost"].tolist() == [1 / 3]
