"""What the search leaves to the rest of the process: signals, BLAS threads and GPU memory."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from jax._src import compiler
from threadpoolctl import threadpool_info, threadpool_limits

import barbf_jax as barbf
from barbf_jax.core import runtime
from barbf_jax.core.runtime import PREALLOCATE, compiled, numerics


def test_ctrl_c_waits_for_a_running_compilation(monkeypatch):
    compile_module, finished = compiler.compile_or_get_cached, []

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        finished.append(compile_module(*arguments))
        return finished[-1]

    monkeypatch.setattr(compiler, "compile_or_get_cached", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), numerics():
            compiled(lambda x: x + 1)(1.0)
        assert len(finished) == 1
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        result = barbf.maximize(jax.jit(lambda x: x[0]), [(0, 1)], 2, method="random", x0=[0.5])
        assert (len(finished), result.message) == (2, "Interrupted. Pending: 1.")
    finally:
        signal.signal(signal.SIGINT, before)


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def during_a_step():
    with numerics():
        return blas_threads()


@pytest.fixture
def _two_threads():
    during_a_step()  # loads SciPy's BLAS
    with threadpool_limits(2, user_api="blas"):
        yield


@pytest.mark.usefixtures("_two_threads")
def test_blas_is_limited_unless_another_thread_is_at_work():
    started, finish = threading.Event(), threading.Event()
    assert (during_a_step(), blas_threads()) == ({1}, {2})
    with ThreadPoolExecutor(1) as threads:
        threads.submit(lambda: started.set() or finish.wait(120))
        started.wait(120)
        seen = during_a_step()
        finish.set()
    assert seen == {2}


@pytest.mark.usefixtures("_two_threads")
def test_blas_is_left_alone_throughout_a_search_on_an_executor():
    seen = set()
    with ThreadPoolExecutor(1) as threads:
        settings = {"executor": threads, "callback": lambda result: seen.update(during_a_step())}
        barbf.maximize(np.sum, [(0, 1)], 2, method="random", **settings)
    assert seen == {2}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({}, False), ({PREALLOCATE: "true"}, True), ({"XLA_PYTHON_CLIENT_MEM_FRACTION": ".5"}, None)],
)
def test_a_gpu_would_start_without_preallocating(monkeypatch, settings, expected):
    from jaxlib.xla_client import generate_pjrt_gpu_plugin_options

    monkeypatch.setattr(os, "environ", dict(settings))
    monkeypatch.setattr(runtime, "backends_are_initialized", lambda: False)
    with numerics():
        assert generate_pjrt_gpu_plugin_options().get("preallocate") is expected
    assert os.environ == settings
