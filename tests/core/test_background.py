"""Compiling on other threads."""

import gc
import subprocess
import sys
import threading
from dataclasses import dataclass
from typing import ClassVar

import jax
import numpy as np
import pytest
from wanderer import Wanderer

import barbf_jax as barbf
from barbf_jax.campaign import lookahead
from barbf_jax.core import background
from barbf_jax.core.interrupts import COMPILATION
from barbf_jax.core.runtime import compiled, numerics


@pytest.fixture
def compilations():
    """The name of each program that is compiled, and whether that was on the main thread."""
    seen = []

    def listen(event, seconds, fun_name="", **details):
        if event == COMPILATION:
            seen.append((fun_name, threading.current_thread() is threading.main_thread()))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)


def eager():
    """A method for which nothing has been compiled yet."""

    @dataclass(frozen=True)
    class Eager(Wanderer):
        compiles_ahead: ClassVar[bool] = True

    return Eager()


def settle():
    for job in list(background._registry.running):
        job._done.wait(120)


def test_a_program_is_compiled_once_with_the_callers_settings(compilations):
    program = compiled(lambda x: x + 1e-12)
    with numerics(), jax.default_matmul_precision("highest"):
        background.compile_ahead(object(), [(program, (np.ones(3),))]).wait()
        assert np.all(program(np.ones(3)) > 1)
    assert compilations[0] == ("jit(<lambda>)", False)
    assert [name for name, _ in compilations].count("jit(<lambda>)") == 1


def test_an_error_is_left_for_the_call_itself():
    program = compiled(lambda x: x.nothing)
    background.compile_ahead(object(), [(program, (1.0,))]).wait()
    with pytest.raises(AttributeError):
        program(1.0)


@pytest.mark.parametrize(("budget", "sizes"), [(33, 1), (34, 2)])
def test_a_search_compiles_ahead_just_the_sizes_that_it_reaches(compilations, budget, sizes):
    waited_for = []

    def f(x):
        settle()
        waited_for.append([name for name, _ in compilations].count("jit(_believe)"))
        return x[0]

    result = barbf.maximize(f, [(0, 1)] * 2, budget, method=eager(), n_initial=4)
    assert (waited_for[0], waited_for[20], waited_for[-1]) == (1, sizes, sizes)
    assert ("jit(_believe)", True) not in compilations
    usual = barbf.maximize(lambda x: x[0], [(0, 1)] * 2, budget, method=Wanderer(), n_initial=4)
    np.testing.assert_array_equal(result.xs, usual.xs)


@pytest.mark.parametrize("dropped", [False, True])
def test_ask_compiles_the_next_step_unless_the_optimizer_is_dropped(
    compilations, monkeypatch, dropped
):
    monkeypatch.setattr(lookahead, "PATIENCE", 100.0 if dropped else 0.0)
    optimizer = barbf.Optimizer([(0, 1)] * 2, method=eager(), n_initial=4)
    optimizer.ask(4)
    if dropped:
        del optimizer
        gc.collect()
    settle()
    assert (("jit(_believe)", False) in compilations) != dropped


EXIT = """
import os, signal, sys, threading, time
import jax, numpy as np
from jax._src import compiler
from barbf_jax.core import background

begun, real = threading.Event(), compiler.compile_or_get_cached

def slow(*arguments):
    begun.set()
    threading.main_thread().join()
    time.sleep(0.2)
    os.kill(os.getpid(), signal.SIGINT)
    done = real(*arguments)
    print("compiled", flush=True)
    return done

def calls():
    yield jax.jit(lambda x: x + 1), (1.0,)
    threading.main_thread().join()
    time.sleep(0.2)
    yield jax.jit(lambda x: x + 2), (1.0,)

compiler.compile_or_get_cached = slow
signal.signal(signal.SIGINT, signal.default_int_handler)
background.compile_ahead(0, calls())
background.compile_ahead(1, [(jax.jit(lambda x: x + 3), (1.0,))], delay=1000)
begun.wait()
sys.exit(7)
"""


def test_exit_waits_for_a_running_compilation_even_after_ctrl_c_and_begins_no_other():
    ended = subprocess.run(
        [sys.executable, "-c", EXIT], capture_output=True, text=True, timeout=120, check=False
    )
    assert (ended.returncode, ended.stdout, ended.stderr) == (7, "compiled\n", "")
