"""Methods by name. Each is imported on first use, since some need libraries that load slowly."""

from pkgutil import resolve_name

from barbf_jax.methods.method import Method

METHODS = {
    "barbf-plus": "barbf_jax.methods.plus:BaRBFPlus",
    "barbf": "barbf_jax.methods.barbf:BaRBF",
    "m-barbf": "barbf_jax.methods.escape:MBaRBF",
    "g-msrbf": "barbf_jax.methods.msrbf:GMSRBF",
    "ego": "barbf_jax.methods.ego:EGO",
    "random": "barbf_jax.methods.random:RandomSearch",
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
    return resolve_name(METHODS[name])()
