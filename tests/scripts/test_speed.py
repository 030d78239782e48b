"""The speed script's plumbing. No test here judges a time."""

import sys

import pytest
import speed
from timing.process import run
from timing.tables import Row

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the script runs on Linux")


def test_a_row_gives_the_ratio_and_the_compilation_apart():
    row = Row("a step", 0.0123, "a peer", 1.5, compiling=2.04, note="warm")
    assert speed.line(row) == "| a step | 12.3 ms | 2.0 s | a peer | 1.5 s | 120 | warm |"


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
