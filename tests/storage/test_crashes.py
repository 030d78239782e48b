"""Real processes that share a storage file, and are killed."""

import random
import subprocess
import sys
import time
from collections import Counter

import numpy as np
import pytest

import barbf_jax as barbf

SQUARE = [(0, 1), (0, 1)]

# Logs each evaluation as it starts, and the number of results after each has been stored.
SEARCH = """
import os, sys, barbf_jax as barbf
def f(x):
    print("start", *x.tolist(), flush=True)
    return x[0] * x[1]
barbf.maximize(f, [(0, 1), (0, 1)], 1, method="random")
print("ready", flush=True)
sys.stdin.readline()
barbf.maximize(f, [(0, 1), (0, 1)], 60, method="random", storage=sys.argv[1],
               callback=lambda result: print("stored", result.nfev, flush=True))
"""


def start(path):
    command = [sys.executable, "-c", SEARCH, path]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def read_until(process, word):
    return next(line for line in process.stdout if line.startswith(word))


def go(*processes):
    for process in processes:
        read_until(process, "ready")
    for process in processes:
        print(file=process.stdin, flush=True)


def test_kill_9_at_random_moments_loses_nothing(tmp_path):
    path, rng = tmp_path / "run.db", random.Random(0)
    unbroken = barbf.maximize(np.prod, SQUARE, 60, method="random")
    for _ in range(4):
        with start(path) as process:
            go(process)
            first = read_until(process, "stored")
            time.sleep(rng.uniform(0, 0.04))
            process.kill()
            last = [line for line in [first, *process.stdout] if line.startswith("stored ")][-1]
        stored = barbf.Optimizer(SQUARE, method="random", storage=path).result().nfev
        assert stored >= int(last.split()[1] if last.endswith("\n") else 0)
    resumed = barbf.maximize(np.prod, SQUARE, 60, method="random", storage=path)
    assert np.array_equal(resumed.xs, unbroken.xs)
    assert np.array_equal(resumed.ys, unbroken.ys)
    assert list(tmp_path.iterdir()) == [path]


def test_two_processes_share_one_budget(tmp_path):
    with start(tmp_path / "run.db") as one, start(tmp_path / "run.db") as two:
        go(one, two)
        lines = [*one.stdout, *two.stdout]
    assert (one.returncode, two.returncode) == (0, 0)
    started = Counter(tuple(map(float, s.split()[1:])) for s in lines if s.startswith("start"))
    result = barbf.Optimizer(SQUARE, method="random", storage=tmp_path / "run.db").result()
    assert started == Counter(map(tuple, result.xs.tolist()))
    assert len(started) == result.nfev == 60


@pytest.mark.parametrize(
    ("ending", "offered"), [("os.kill(os.getpid(), 9)", True), ("1 / 0", True), ("pass", False)]
)
def test_a_pending_trial_is_offered_again_only_after_a_crash(tmp_path, ending, offered):
    script = f"""
import os, sys, barbf_jax as barbf
optimizer = barbf.Optimizer([(0, 1), (0, 1)], method="random", n_initial=0, storage=sys.argv[1])
optimizer.ask()
{ending}
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "run.db"], capture_output=True)
    optimizer = barbf.Optimizer(SQUARE, method="random", storage=tmp_path / "run.db")
    [pending] = optimizer.pending
    assert np.array_equal(optimizer.ask(), pending) == offered
