"""The speed script's plumbing. No test here judges a time."""

import sys

import check_gpu
import jax
import numpy as np
import pytest
import speed
from timing import operations
from timing.process import run
from timing.rows import Row

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the script runs on Linux")


def test_a_row_gives_the_ratio_and_the_compilation_apart():
    row = Row("a step", 0.0123, "a peer", 1.5, compiling=2.04, note="warm")
    assert str(row) == "| a step | 12.3 ms | 2.0 s | a peer | 1.5 s | 120 | warm |"


def test_a_probe_gets_its_cores_and_no_inherited_cache():
    code = (
        "import os; print(len(os.sched_getaffinity(0)), 'JAX_COMPILATION_CACHE_DIR' in os.environ)"
    )
    assert run([sys.executable, "-c", code], cores=1).output.split() == ["1", "False"]


def test_a_failed_probe_is_an_error_and_not_a_time():
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        run([sys.executable, "-c", "1 / 0"])


def test_the_table_names_its_device(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["speed.py", "sei", "--quick"])
    speed.main()
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("Device: ")
    assert lines[-1].startswith("| SEI on the 6⁴ grid, 12 draws")


def test_operations_are_counted_through_loops_and_side_by_side():
    def chain(a, b):
        return jax.lax.fori_loop(0, 10, lambda _, x: x @ b, a)

    def work(function):
        a = np.ones((40, 40), np.float32)
        return operations.count(jax.jit(function).lower(a, a).compile().as_text())

    one, both = work(chain), work(lambda a, b: (chain(a, b), chain(b, a)))
    assert one.arithmetic == pytest.approx(10 * 2 * 40**3, rel=0.01)
    assert 10 <= one.sequential <= one.operations <= 50
    assert both.arithmetic == pytest.approx(2 * one.arithmetic, rel=0.01)
    assert both.sequential < 1.5 * one.sequential < both.operations
    factored = work(lambda a, b: jax.lax.linalg.cholesky(a, symmetrize_input=False))
    assert factored.arithmetic == pytest.approx(40**3 / 3, rel=0.1)


def test_the_gpu_check_tells_rounding_from_a_fault():
    exact = np.random.default_rng(0).normal(size=64)
    assert check_gpu.same_numbers("", exact * (1 + 1e-12), exact).passed
    assert not check_gpu.same_numbers("", exact * (1 + 1e-4), exact).passed
    assert not check_gpu.same_numbers("", exact * np.nan, exact).passed
    assert check_gpu.same_mean("", exact, exact).passed
    assert check_gpu.same_mean("", exact[::-1], exact).passed
    assert not check_gpu.same_mean("", exact[::-1] + 1, exact).passed


def test_the_gpu_check_says_at_once_that_there_is_no_accelerator(monkeypatch, capsys):
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    monkeypatch.setattr(sys, "argv", ["check_gpu.py"])
    with pytest.raises(SystemExit):
        check_gpu.main()
    assert "no accelerator" in capsys.readouterr().err
