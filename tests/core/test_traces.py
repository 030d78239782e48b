"""Traced programs are kept on disk, and never go stale."""

from dataclasses import dataclass

import jax
import numpy as np
import pytest

from barbf_jax.candidates.climb import Climb
from barbf_jax.core import traces
from barbf_jax.core.data import Data

pytestmark = pytest.mark.usefixtures("float64")


@pytest.fixture
def folder(tmp_path):
    usual = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    yield tmp_path / "barbf-traces"
    jax.config.update("jax_compilation_cache_dir", usual)


def is_traced(settings, rows=3):
    """Run a program as a new process would, with nothing in JAX's memory."""
    traced = []

    def scaled(settings, data):
        traced.append(True)
        return data._replace(y=settings.per_round * data.y)

    data = Data.from_arrays(np.zeros((rows, 1)), np.ones(rows))
    result = jax.jit(traces.kept(scaled), static_argnums=0)(settings, data)
    np.testing.assert_array_equal(result.y, settings.per_round)
    return bool(traced)


def test_a_program_is_traced_once_for_its_settings_shapes_and_source(folder, monkeypatch):
    assert [is_traced(Climb(2)), is_traced(Climb(2)), is_traced(Climb(3))] == [True, False, True]
    assert is_traced(Climb(2), rows=4)
    monkeypatch.setattr(traces, "_source", lambda: "edited")
    assert is_traced(Climb(2))


def test_a_users_class_is_never_kept(folder):
    @dataclass(frozen=True)
    class Own(Climb):
        pass

    assert [is_traced(Own(2)), is_traced(Own(2)), folder.exists()] == [True, True, False]


def test_a_damaged_file_or_an_unwritable_folder_costs_only_time(folder):
    folder.write_text("a file where the folder should be")
    assert [is_traced(Climb(2)), is_traced(Climb(2))] == [True, True]
    folder.unlink()
    is_traced(Climb(2))
    (kept,) = folder.iterdir()
    kept.write_bytes(kept.read_bytes()[:100])
    assert [is_traced(Climb(2)), is_traced(Climb(2))] == [True, False]
