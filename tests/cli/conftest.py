import pytest
from commands import SPACE, write
from drawing import without_rendering

from barbf_jax.methods.registry import METHODS


@pytest.fixture
def space(tmp_path):
    return write(tmp_path / "space.toml", SPACE)


@pytest.fixture
def quick_default(monkeypatch):
    """Make the default method one that compiles in a moment, and a report quick."""
    without_rendering(monkeypatch)
    monkeypatch.setitem(METHODS, "barbf-plus", "drawing:DrawingSmoother")
