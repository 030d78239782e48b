import os
import subprocess
import sys

import pytest
from commands import SPACE, write

from barbf_jax.cli import cache

FOLDER, LEAST = "JAX_COMPILATION_CACHE_DIR", "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"

STAGES = """
import contextlib, io, runpy, sys
for arguments in (["--help"], ["suggest", sys.argv[1], "--method", "random"]):
    sys.argv[1:] = arguments
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            runpy.run_module("barbf_jax.cli", run_name="__main__")
    except SystemExit as end:
        assert not end.code
    print(*sys.modules)
import barbf_jax as barbf
barbf.minimize(sum, [(0, 1)], 5)
print(*sys.modules)
"""


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    """The modules that one new process has after --help, then suggest, and then a search."""
    space = write(tmp_path_factory.mktemp("start") / "space.toml", SPACE)
    lines = subprocess.check_output([sys.executable, "-c", STAGES, space], text=True).splitlines()
    return dict(
        zip(["help", "suggest", "search"], (set(line.split()) for line in lines), strict=True)
    )


def test_help_imports_nothing_heavy(imported):
    assert "typer" in imported["help"]
    assert not imported["help"] & {"jax", "numpy", "scipy"}


def test_the_base_path_loads_no_extra(imported):
    modules = imported["suggest"]
    assert "jax" in modules
    assert not modules & {"pandas", "matplotlib", "openpyxl", "optuna", "arviz", "scipy.stats"}


def test_the_default_method_loads_no_library_of_the_others(imported):
    assert "barbf_jax.mcmc.collapsed" in imported["search"]
    assert not imported["search"] & {"numpyro", "optax"}


@pytest.fixture
def environment(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(cache, "ADDED", [])
    monkeypatch.setattr(cache.platformdirs, "user_cache_path", lambda name: tmp_path / "c" / name)
    return os.environ


def test_the_cache_is_turned_on_but_not_for_the_users_program(environment, tmp_path):
    cache.use_compilation_cache()
    assert (environment[FOLDER], environment[LEAST]) == (str(tmp_path / "c" / "barbf-jax"), "0")
    cache.hide_from_children()
    assert FOLDER not in environment


def test_the_users_cache_settings_win(environment):
    environment.update({FOLDER: "mine", LEAST: "5"})
    cache.use_compilation_cache()
    cache.hide_from_children()
    assert (environment[FOLDER], environment[LEAST]) == ("mine", "5")


def test_a_cache_that_cannot_be_written_is_harmless(environment, tmp_path):
    (tmp_path / "c").touch()
    cache.use_compilation_cache()
    assert FOLDER not in environment
