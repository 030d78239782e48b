"""An Optuna sampler."""

try:
    import optuna  # noqa: F401
except ImportError as error:
    raise ImportError("BaRBFSampler needs Optuna: pip install 'barbf-jax[optuna]'") from error

from barbf_jax.integrations.optuna.sampler import BaRBFSampler

__all__ = ["BaRBFSampler"]
