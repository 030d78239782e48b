import os
import subprocess
import sys

import pytest

from barbf_jax.cli import cache

FOLDER, LEAST = "JAX_COMPILATION_CACHE_DIR", "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"


def imported(*arguments):
    command = [sys.executable, "-X", "importtime", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


def test_help_imports_nothing_heavy():
    modules = imported("-m", "barbf_jax.cli", "--help")
    assert "typer" in modules
    assert not modules & {"jax", "numpy", "scipy"}


def test_the_base_path_loads_no_extra(space):
    modules = imported("-m", "barbf_jax.cli", "suggest", space, "--method", "random")
    assert "jax" in modules
    assert not modules & {"pandas", "matplotlib", "openpyxl", "optuna", "arviz", "scipy.stats"}


def test_the_default_method_loads_no_library_of_the_others():
    modules = imported("-c", "import barbf_jax as barbf; barbf.minimize(sum, [(0, 1)], 5)")
    assert "barbf_jax.mcmc.collapsed" in modules
    assert not modules & {"numpyro", "optax"}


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
