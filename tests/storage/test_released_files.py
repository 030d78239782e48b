"""A campaign that the default method of release 7e9dd1a stored, with its chain, opens whole."""

import shutil
from pathlib import Path

import numpy as np

import barbf_jax as barbf

SPACE = {
    "temperature": barbf.Real(60, 120, step=0.5),
    "rate": barbf.Real(1e-4, 0.1, log=True),
    "n": barbf.Integer(1, 8),
    "solvent": barbf.Choice(["DMAc", "xylène", "THF"]),
}


def test_a_campaign_of_the_default_method_goes_on(tmp_path):
    path = shutil.copy(Path(__file__).parent / "fixtures" / "version-1-default.db", tmp_path)
    optimizer = barbf.Optimizer(SPACE, "minimize", n_initial=4, seed=5, storage=path)
    result = optimizer.result()
    np.testing.assert_array_equal(result.ys, [12.64, 15.29, np.nan, 13, 12.64, 17.0025, 20.0225])
    assert result.errors[2] == "RuntimeError: clogged"
    assert result.xs[1] == dict(temperature=67, rate=0.0006078737856795052, n=7, solvent="THF")
    pending = dict(temperature=96.5, rate=0.07048372256845219, n=6, solvent="xylène")
    assert optimizer.pending == [pending]
    optimizer.tell(pending, 12.4225)
    assert optimizer.ask() not in optimizer.result().xs
