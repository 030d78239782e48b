"""Find the best input of an expensive function in few evaluations.

Names load on first use, so that `barbf --help` and worker processes start without JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from barbf_jax.search.barbf import BaRBF as BaRBF

_HOMES = {
    "BaRBF": "search.barbf",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
