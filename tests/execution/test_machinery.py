"""The machinery's failure stops the search, and only the point's own is recorded."""

import asyncio
import errno
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
import time
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import barbf_jax as barbf
from barbf_jax.campaign.campaign import Campaign
from barbf_jax.execution.executors import ExecutorJob

LINE = [(0, 1)]


def search(f=np.sum, budget=8, space=LINE, **settings):
    return barbf.maximize(f, space, budget, method="random", **settings)


class Remote:
    """An executor that pickles all that it passes. After `working` jobs, each raises `error`."""

    def __init__(self, working=np.inf, error=None):
        self.working, self.error = working, error

    def submit(self, function, point):
        future = Future()
        self.working -= 1
        try:
            if self.working < 0:
                raise self.error
            future.set_result(pickle.loads(pickle.dumps(function))(point))
        except BaseException as error:
            future.set_exception(pickle.loads(pickle.dumps(error)))
        return future


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (BrokenExecutor("the pool is gone"), "the pool is gone"),
        (BrokenProcessPool("abruptly"), "A process of the executor died"),
        (CancelledError(), "cancelled"),
        (asyncio.CancelledError(), "cancelled"),
        (ConnectionResetError("by the scheduler"), "by the scheduler"),
    ],
)
def test_a_broken_executor_stops_the_search_and_fails_no_trial(tmp_path, error, message):
    path = tmp_path / "run.db"
    for working in (2, 0, 0):
        result = search(executor=Remote(working, error), storage=path)
        assert (result.success, result.errors) == (False, [None, None])
        assert message in result.message
        assert result.message.endswith("Pending: 1.")
    assert np.array_equal(search(executor=Remote(), storage=path).ys, search().ys)


def test_a_pool_that_is_shut_down_keeps_its_running_result():
    shut = threading.Event()

    def shut_down(result):
        threads.shutdown(wait=False, cancel_futures=True)
        shut.set()

    with ThreadPoolExecutor(2) as threads:
        settings = {"executor": threads, "workers": 2, "callback": shut_down}
        result = search(lambda x: x[0] or shut.wait(120), x0=[[0], [1]], **settings)
    assert (result.success, result.ys.tolist()) == (False, [1, 1])
    assert "after shutdown" in result.message


class Awkward(Exception):
    """It pickles, but cannot be unpickled."""

    def __init__(self, first, second):
        super().__init__(first + second)


@pytest.mark.parametrize("kind", [BrokenProcessPool, CancelledError, SystemExit, Awkward])
def test_whatever_the_objective_raises_is_the_points_failure(kind):
    def f(x):
        if x[0] == 0:
            raise Awkward("in", "side") if kind is Awkward else kind("inside")
        return x[0]

    with ThreadPoolExecutor(1) as threads:
        for executor in (threads, Remote()):
            result = search(f, 2, x0=[[0], [1]], executor=executor)
            assert (result.success, result.errors) == (True, [f"{kind.__name__}: inside", None])


class NotImportable:
    def __reduce__(self):
        return __import__, ("only_on_the_laptop",)


@pytest.mark.parametrize(
    ("part", "message"), [(NotImportable(), "only_on_the_laptop"), (threading.Lock(), "pickle")]
)
def test_an_objective_that_cannot_reach_the_executor_fails_no_trial(part, message):
    with pytest.raises(RuntimeError, match=message) as caught:
        search(lambda x: id(part), executor=Remote())
    assert caught.value.result.nfev == 0


def test_a_choice_that_cannot_reach_a_worker_fails_no_trial():
    for part in (threading.Lock(), NotImportable()):
        with pytest.raises(RuntimeError, match="could not go on") as caught:
            search(len, space={"part": barbf.Choice([part])}, workers=2)
        assert caught.value.result.nfev == 0


def test_an_executors_worker_needs_nothing_of_this_package():
    class Bare(Remote):
        def submit(self, function, point):
            sent = pickle.dumps(function)
            script = "import pickle, sys; sys.modules['barbf_jax'] = None"
            script += "; print(pickle.load(sys.stdin.buffer)([3]))"
            future = Future()
            future.set_result(
                float(subprocess.check_output([sys.executable, "-c", script], input=sent))
            )
            return future

    assert search(sum, 1, executor=Bare()).fun == 3


def test_a_point_that_crashes_a_pool_is_found_and_fails_alone(tmp_path):
    def f(x):
        if x[0] == 0:
            os._exit(3)
        return x[0]

    def run():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            x0 = [[1], [0], [0.5]]
            return search(f, 4, x0=x0, executor=pool, workers=2, storage=tmp_path / "run.db")

    first, second, third = run(), run(), run()
    assert (first.success, first.errors) == (False, [None])
    assert (second.success, second.nfev) == (False, 2)
    assert (third.success, np.isnan(third.ys).tolist()) == (True, [False, True, False, False])


@pytest.mark.parametrize("error", [KeyboardInterrupt(), BrokenProcessPool(), OSError("child")])
def test_what_ctrl_c_does_to_the_workers_is_not_recorded(error):
    futures = []

    class Interrupted:
        def submit(self, function, point):
            if len(futures) < 3:
                futures.append(Future())
                return futures[-1]
            futures[0].set_result(7.0)
            futures[1].set_result(np.nan)
            futures[2].set_exception(error)
            raise KeyboardInterrupt

    result = search(executor=Interrupted(), workers=4)
    assert (result.ys.tolist(), result.message) == ([7], "Interrupted. Pending: 3.")


@pytest.mark.parametrize("settings", [{}, {"executor": Remote()}, {"timeout": 120}])
def test_a_full_disk_in_the_objective_fails_no_trial(settings):
    def f(x):
        if x[0] == 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        return x[0]

    result = search(f, x0=[[1], [0]], **settings)
    assert (result.success, result.errors) == (False, [None])
    assert "No space left" in result.message


@pytest.mark.parametrize("refusals", [1, 2])
def test_a_result_that_cannot_be_stored_is_tried_again_or_reported(monkeypatch, refusals):
    finish, errors = Campaign.finish, [OSError("disk is full")] * refusals

    def refuse(*arguments):
        if errors:
            raise errors.pop()
        finish(*arguments)

    monkeypatch.setattr(Campaign, "finish", refuse)
    with pytest.raises(OSError, match="disk is full") as caught:
        search(x0=[[0.25]])
    note = "Trial 0 gave 0.25, which could not be saved. Its point is [0.25]."
    assert (note in caught.value.__notes__) == (refusals == 2)
    assert caught.value.result.ys.tolist() == [0.25] * (refusals == 1)


def test_a_crashed_workers_child_ends_though_it_left_the_group(tmp_path):
    def f(x):
        if x[0] == 0:
            child = subprocess.Popen(["sleep", "300"], process_group=0)
            (tmp_path / "pid").write_text(str(child.pid))
            os._exit(3)
        return x[0]

    assert search(f, 2, x0=[[1], [0]], timeout=120).errors[1].endswith("exit code 3.")
    with suppress(psutil.NoSuchProcess):
        child = psutil.Process(int((tmp_path / "pid").read_text()))
        for _ in range(3000):
            if child.status() == psutil.STATUS_ZOMBIE:
                break
            time.sleep(0.01)
        assert child.status() == psutil.STATUS_ZOMBIE


@pytest.fixture
def client(tmp_path):
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
        scheduler_kwargs={"dashboard": False},
    )
    with cluster, Client(cluster) as client:
        yield client


def test_dask_evaluates_equal_calls_each_time_and_reports_the_objectives_errors(client):
    for executor in (client, client.get_executor()):
        jobs = [ExecutorJob(executor, os.urandom, 16) for _ in range(2)]
        assert jobs[0].result() != jobs[1].result()
    result = search(lambda x: 1 // int(x[0]), 2, x0=[[0], [1]], executor=client)
    assert result.errors == ["ZeroDivisionError: integer division or modulo by zero", None]


@pytest.mark.parametrize("part", ["client", "scheduler"])
def test_dask_closing_under_a_search_fails_no_trial(client, part):
    def close(result):
        if part == "client":
            client.close()
        else:
            client._timeout = client.cluster.scheduler_comm.timeout = 0.2  # for reconnecting
            client.cluster.sync(client.cluster.scheduler.close)

    def f(x):
        time.sleep(0.3 * x[0])
        return x[0]

    result = search(f, 50, x0=[[0], [1]], executor=client, workers=2, callback=close)
    assert (result.success, any(result.errors)) == (False, False)
    assert result.message.startswith("The search could not go on. The executor")


def test_a_point_that_dask_gives_up_on_is_a_failure():
    from distributed import KilledWorker

    killed = KilledWorker("objective", SimpleNamespace(address="a worker"), 3)
    result = search(budget=3, executor=Remote(2, killed))
    assert (result.success, result.nfev) == (True, 3)
    assert result.errors[2].startswith("KilledWorker")
