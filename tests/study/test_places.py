"""A replication is the same in this process, in a worker, on an executor, and in any lane."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from types import ModuleType, SimpleNamespace

import jax
import numpy as np
import psutil
import pytest

import barbf_jax as barbf
from barbf_jax.study import cores, lanes, programs, workers

SOURCE = """
import jax, jax.numpy as jnp, barbf_jax as barbf

def hill(x):  # it sorts and calls LAPACK, which a worker has to be ready for
    return jnp.linalg.cholesky(jnp.outer(x, jnp.sort(x)) / 9 + jnp.eye(2))[1, 1]

problem = barbf.Problem(hill, [(0, 1)] * 2, budget=6, n_initial=3, noise=0.1)
"""
NAMES = {"__name__": "__main__"}  # as in a script, whose functions reach workers by value
exec(SOURCE, NAMES)
PROBLEM, hill = NAMES["problem"], NAMES["hill"]


def run(problem=PROBLEM, replications=8, **keywords):
    return barbf.replicate(problem, method="random", replications=replications, **keywords)


def assert_same(study, expected):
    for name in ("xs", "ys", "true_ys"):
        np.testing.assert_array_equal(getattr(study, name), getattr(expected, name))


@pytest.fixture(scope="module")
def alone():
    return run(workers=1)


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE", 0)
    monkeypatch.setattr(workers, "WORTH_A_WORKER", 1e-12)


@pytest.mark.usefixtures("eager")
def test_a_worker_runs_cached_programs_and_its_death_loses_nothing(alone, monkeypatch, caplog):
    """This process is held up until workers have finished a replication, and one has died."""
    started, start, done = [], workers._Elsewhere.start, workers._Here.done

    def start_or_die(self, call):
        started.append(self)
        if len(started) == 6:
            self.worker._process.kill()
            self.worker._process.wait()
        start(self, call)

    monkeypatch.setattr(workers._Elsewhere, "start", start_or_die)
    monkeypatch.setattr(workers._Here, "done", lambda self: bool(caplog.text) and done(self))
    lock = threading.Lock()  # so that the function cannot be pickled
    assert_same(run(replace(PROBLEM, function=lambda x: lock and hill(x)), workers=2), alone)
    assert started[5] not in started[6:]
    assert "died with exit code" in caplog.text


@pytest.mark.usefixtures("eager")
def test_this_process_hands_over_its_batch_once_all_workers_are_ready(alone, monkeypatch):
    hired, init, done, own = [], workers._Elsewhere.__init__, workers._Here.done, []
    finished, start = workers._Elsewhere.done, workers._Here.start

    def all_ready():
        return len(hired) == 2 and all(other.ready for other in hired)

    monkeypatch.setattr(workers._Elsewhere, "__init__", lambda w: (init(w), hired.append(w))[0])
    monkeypatch.setattr(
        workers._Elsewhere, "done", lambda w: (not w.ready or all_ready()) and finished(w)
    )
    monkeypatch.setattr(workers._Here, "done", lambda self: all_ready() and done(self))
    monkeypatch.setattr(workers._Here, "start", lambda self, c: (own.append(c), start(self, c)))
    assert_same(run(workers=2), alone)
    assert len(own) == 1


def test_a_short_study_starts_no_process(alone, monkeypatch):
    monkeypatch.setattr(workers, "time", SimpleNamespace(monotonic=lambda: 0, sleep=time.sleep))
    monkeypatch.delattr(workers, "Worker")
    assert_same(run(workers=4), alone)


@pytest.mark.usefixtures("eager")
def test_a_function_that_calls_into_python_stays_in_this_process(monkeypatch):
    def watched(x):
        jax.debug.callback(lambda: seen.append(os.getpid()))
        return x[0]

    seen = []
    monkeypatch.delattr(workers, "Worker")
    run(barbf.Problem(watched, [(0, 1)], budget=2), 3, workers=2)
    assert seen == [os.getpid()] * 6


def test_ctrl_c_ends_the_workers_of_a_script_without_a_guard(alone, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"{SOURCE}print('run', flush=True)\n"
        "barbf.replicate(problem, method='random', replications=10**5, checkpoint='.', workers=2)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, script], cwd=tmp_path, **pipes) as process:
        try:
            parent = psutil.Process(process.pid)
            while process.poll() is None and not (
                any(tmp_path.glob("*/9.npz")) and parent.children()
            ):
                time.sleep(0.05)
            children = parent.children()
            process.send_signal(signal.SIGINT)
            output, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (output, errors.split()[-1]) == ("run\n", "KeyboardInterrupt")
    assert "StopIteration" not in errors
    assert "in serve" not in errors
    assert children
    for child in children:  # they share the pipes, which have been read to their end
        with suppress(psutil.NoSuchProcess, psutil.TimeoutExpired):
            child.wait(2)
        assert not child.is_running() or child.status() == psutil.STATUS_ZOMBIE
    assert_same(run(checkpoint=tmp_path), alone)


def test_a_dask_cluster_fills_a_checkpoint(alone, tmp_path):
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
        scheduler_kwargs={"dashboard": False},
    )
    with cluster, Client(cluster) as client:
        assert_same(run(executor=client, checkpoint=tmp_path), alone)
    assert len(list(tmp_path.glob("hill-*/*.npz"))) == 8


def test_a_module_that_the_workers_lack_is_named(monkeypatch):
    class Elsewhere(ThreadPoolExecutor):
        def submit(self, *call):
            sys.modules.pop("my_problems", None)
            return super().submit(*call)

    module = ModuleType("my_problems")
    exec(SOURCE, vars(module))
    monkeypatch.setitem(sys.modules, "my_problems", module)
    advice = "lacks the module 'my_problems'.*Install it on the workers"
    with Elsewhere(1) as executor, pytest.raises(RuntimeError, match=advice):
        run(module.problem, executor=executor)


@pytest.mark.parametrize("error", [OSError("no route"), KeyboardInterrupt()])
def test_a_stopped_executor_keeps_what_has_ended_and_cancels_the_rest(alone, tmp_path, error):
    class Stopping:
        def submit(self, function, indices):
            futures.append(future := Future())
            if indices == [0]:
                future.set_exception(error)
            elif indices[0] % 2:
                future.set_result(function(indices))
            return future

    futures = []
    with pytest.raises((RuntimeError, KeyboardInterrupt), match=r"no route|^$"):
        run(executor=Stopping(), checkpoint=tmp_path)
    assert sorted(path.stem for path in tmp_path.glob("*/*.npz")) == list("1357")
    assert [i for i, future in enumerate(futures) if future.cancelled()] == [2, 4, 6]
    with ThreadPoolExecutor(2) as threads:
        assert_same(run(executor=threads, checkpoint=tmp_path), alone)


def test_lanes_follow_the_programs_memory_and_halve_when_it_runs_out(alone, monkeypatch, caplog):
    """The CPU stands in for an accelerator, which has less memory than it says."""
    needs, memory, start = {}, programs.Program.memory.fget, programs.Program.start

    def measured(self):
        needs[self._lanes] = max(needs.get(self._lanes, 0), memory(self))
        return memory(self)

    def short_of_memory(self, leaves):
        if self._lanes > 1:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return start(self, leaves)

    monkeypatch.setattr(programs.Program, "memory", property(measured))
    monkeypatch.setattr(programs.Program, "start", short_of_memory)
    monkeypatch.setattr(lanes, "room", lambda device: 2**20)
    study = run(replications=3, workers=1)
    np.testing.assert_array_equal(study.ys, alone.ys[:3])
    assert 3 * 6 * 8 * 2 < needs[3] < 2**20
    assert "with 3 replications at once, so the study goes on with 1" in caplog.text


@pytest.mark.parametrize(
    ("wanted", "room", "expected"),
    [(60, 10**4, 60), (60, 4500, 30), (100, 2600, 20), (60, 50, 1), (2000, 10**6, 250)],
)
def test_the_fewest_equal_batches_that_fit(wanted, room, expected):
    def build(count):
        def memory():
            if count > 300:
                raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: while compiling")
            return 500 + 100 * count

        return SimpleNamespace(lanes=count, memory=memory)

    assert lanes.fitting(build, wanted, room).lanes == expected


@pytest.mark.parametrize(("count", "text"), [(1, "RESOURCE_EXHAUSTED"), (8, "INTERNAL")])
def test_other_errors_and_a_single_lane_are_not_retried(count, text):
    def fail(batches):
        raise jax.errors.JaxRuntimeError(text)

    with pytest.raises(jax.errors.JaxRuntimeError, match=text):
        lanes.halving(pytest.fail, SimpleNamespace(lanes=count), fail)


def test_room_is_half_of_what_is_free():
    stats = {"bytes_limit": 24_000, "bytes_in_use": 4_000}
    assert lanes.room(SimpleNamespace(platform="gpu", memory_stats=lambda: stats)) == 10_000


def test_a_containers_quota_limits_the_workers(tmp_path, monkeypatch):
    monkeypatch.setattr(cores, "CGROUP", tmp_path)
    monkeypatch.setattr(cores, "WORKER_BYTES", 1)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    for quota, expected in (("max 100000", 64), ("250000 100000", 3)):
        (tmp_path / "cpu.max").write_text(quota)
        assert cores.default_workers() == expected


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"workers": 0}, "workers must be"),
        ({"executor": ThreadPoolExecutor}, "submit method"),
        ({"executor": SimpleNamespace(submit=print), "workers": 2}, "only one of"),
    ],
)
def test_a_bad_place_is_named(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        run(**keywords)
