"""Methods by name."""

from barbf_jax.search.barbf import BaRBF
from barbf_jax.search.ego import EGO
from barbf_jax.search.escape import MBaRBF
from barbf_jax.search.method import Method
from barbf_jax.search.msrbf import GMSRBF
from barbf_jax.search.plus import BaRBFPlus
from barbf_jax.search.random import RandomSearch

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (BaRBFPlus, BaRBF, MBaRBF, GMSRBF, EGO, RandomSearch)
}


def resolve(method: str | Method) -> Method:
    """The method itself, or the default settings of a named one."""
    if isinstance(method, Method):
        return method
    if isinstance(method, type) and issubclass(method, Method):
        raise ValueError(f"method must be an instance: write {method.__name__}(), with brackets.")
    name = method.strip().lower() if isinstance(method, str) else None
    if name not in METHODS:
        raise ValueError(
            f"Unknown method {method!r}. Use one of {', '.join(map(repr, METHODS))}, "
            "or a settings object such as barbf.BaRBF(sweeps=2000)."
        )
    return METHODS[name]()
