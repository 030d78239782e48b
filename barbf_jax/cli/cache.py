"""JAX's persistent compilation cache, which makes every run after the first start quickly."""

import os
import warnings

import platformdirs

ADDED: list[str] = []
"""The environment variables that were set here, and not by the user."""


def use_compilation_cache() -> None:
    """Set the variables that JAX reads on import. The user's own settings win."""
    defaults = {"JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = platformdirs.user_cache_path("barbf-jax")
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError:
            return
        # The cache holds code that will be run, so it must be this user's own.
        if not os.access(folder, os.W_OK) or folder.stat().st_uid != getattr(os, "getuid", int)():
            return
        defaults["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    ADDED.extend(name for name in defaults if name not in os.environ)
    os.environ.update({name: defaults[name] for name in ADDED})


def hide_from_children() -> None:
    """Once JAX is imported, remove those variables, so that the user's program never sees them."""
    while ADDED:
        os.environ.pop(ADDED.pop(), None)
