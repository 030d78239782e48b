import subprocess
import sys

import pytest
from commands import barbf as command

import barbf_jax as barbf
from barbf_jax.study import replication

SCRIPT = """
import pydoc, sys
sys.modules.update(dict.fromkeys(["matplotlib", "arviz", "optuna", "openpyxl", "pandas"]))
import barbf_jax
from barbf_jax import *
assert "plot_curves" in pydoc.plain(pydoc.render_doc(barbf_jax))
"""


def test_every_name_and_the_help_load_without_any_extra():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.fixture
def no_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


@pytest.mark.usefixtures("no_matplotlib")
@pytest.mark.parametrize("name", ["plot_contour", "plot_curves", "plot_surrogates"])
def test_calling_a_plot_names_the_extra(name):
    with pytest.raises(ImportError, match=r"pip install 'barbf-jax\[plot\]'"):
        getattr(barbf, name)("branin")


@pytest.mark.usefixtures("no_matplotlib")
def test_a_study_that_could_not_be_drawn_is_refused_before_it_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(replication, "replicate", lambda *_, **__: pytest.fail("It ran."))
    result = command("study", "branin", "--plot", tmp_path / "curves.png")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "barbf-jax[plot]" in result.stderr
