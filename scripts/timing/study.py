"""A study, on whatever cores the process has."""

import hashlib

import barbf_jax as barbf


def replicated(sweeps: int | None, replications: int) -> str:
    """A digest of all its points."""
    method = barbf.BaRBF(sweeps=sweeps) if sweeps else "barbf-plus"
    study = barbf.replicate("branin", method=method, replications=replications)
    return hashlib.sha256(study.xs.tobytes()).hexdigest()
