import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import barbf_jax as barbf

SQUARE = [(0, 1), (0, 1)]
STARTS = [[0, 0], [1, 1]]


def test_workers_run_a_closure_side_by_side(tmp_path):
    def f(x):
        (tmp_path / str(os.getpid())).touch()
        while len(list(tmp_path.iterdir())) < 2:
            time.sleep(0.01)
        print("an objective may print")
        return os.getpid()

    result = barbf.maximize(f, SQUARE, 6, method="random", workers=2, timeout=120)
    assert set(result.ys) == {int(file.name) for file in tmp_path.iterdir()}
    assert len(set(result.ys) - {os.getpid()}) == 2


def test_a_slow_evaluation_holds_up_no_other():
    last_one = threading.Event()

    def f(x):
        return last_one.wait(120) if x[0] == 0 else 0.5

    def callback(result):
        if result.nfev == 7:
            last_one.set()

    with ThreadPoolExecutor(2) as threads:
        result = barbf.maximize(
            f, SQUARE, 8, method="random", x0=[0, 0], workers=2, executor=threads, callback=callback
        )
    assert result.ys.tolist() == [1] + [0.5] * 7


def test_stopping_waits_for_running_evaluations():
    stopped = threading.Event()

    def callback(result):
        stopped.set()
        return True

    def f(x):
        return x[0] or stopped.wait(120)

    with ThreadPoolExecutor(2) as threads:
        result = barbf.maximize(
            f, SQUARE, 9, method="random", x0=STARTS, workers=2, executor=threads, callback=callback
        )
    assert result.ys.tolist() == [1, 1]


def test_a_crash_or_an_exception_fails_only_its_own_trial():
    def f(x):
        if x[0] == 0:
            os._exit(3)
        return 1 / int(x[0] != 1)

    result = barbf.maximize(f, SQUARE, 5, method="random", x0=STARTS, workers=2)
    assert result.errors == [
        "The worker process died with exit code 3.",
        "ZeroDivisionError: division by zero",
        *[None] * 3,
    ]


def test_a_timeout_ends_an_evaluation_that_ignores_signals():
    def f(x):
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        time.sleep(600 * (x[0] == 0))
        return x[0]

    result = barbf.maximize(f, SQUARE, 2, method="random", x0=STARTS, timeout=1.5)
    assert result.errors == ["Timed out after 1.5 s.", None]


def test_an_objective_that_cannot_be_sent_is_refused():
    lock = threading.Lock()
    with pytest.raises(ValueError, match="ThreadPoolExecutor"):
        barbf.maximize(lambda x: lock.locked(), SQUARE, 2, method="random", workers=2)


def test_an_executor_cannot_be_timed_out():
    with ThreadPoolExecutor(1) as threads, pytest.raises(ValueError, match="TimeoutError"):
        barbf.maximize(np.sum, SQUARE, 2, method="random", executor=threads, timeout=1)


def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    def f(x):
        if x[0] == 1 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return x[0] + x[1]

    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
        scheduler_kwargs={"dashboard": False},
    )
    with cluster, Client(cluster) as client:
        x0 = [[0, 0], [0.5, 0.5], [0, 1], [1, 1]]
        result = barbf.maximize(f, SQUARE, 10, method="random", x0=x0, executor=client, workers=2)
    assert (tmp_path / "killed").exists()
    assert np.array_equal(result.ys, result.xs.sum(axis=1))
    assert len(np.unique(result.xs, axis=0)) == 10
