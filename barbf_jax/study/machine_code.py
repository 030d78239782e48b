"""A compiled CPU program in a form that another process on this machine can load.

XLA can write a program out only before its first run, and only if it was compiled here: one from
JAX's persistent cache comes out without its kernels. So a copy of what workers were sent is kept
in that cache's folder, and a program that has none is compiled once more.
"""

import hashlib
import os
import pickle
import platform
import secrets
import threading
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import jax
import jaxlib
from jax.experimental.serialize_executable import serialize

from barbf_jax.core.runtime import COMPILER_OPTIONS

CACHE_HIT = "/jax/compilation_cache/cache_hits"
SALT = "xla_gpu_memory_limit_slop_factor"
"""A CPU ignores this option, but the cache's key includes it."""


class _Hits(threading.local):
    count = 0

    def listen(self, event: str, **details: str | int) -> None:
        self.count += event == CACHE_HIT


_hits = _Hits()
jax.monitoring.register_event_listener(_hits.listen)


class MachineCode:
    """It compiles on creation. Only if `shared` can it be `pickled`."""

    def __init__(self, lowered: jax.stages.Lowered, shared: bool) -> None:
        before, self._lowered = _hits.count, lowered
        self.executable = lowered.compile()
        self._cached = shared and _hits.count > before
        self._fresh = _written(self.executable) if shared and not self._cached else None

    @cached_property
    def pickled(self) -> bytes | None:
        """The arguments of `deserialize_and_load`, or None if the program calls into Python."""
        path, code = self._copy(), self._fresh
        if self._cached:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                if path is not None and pickle.loads(kept := path.read_bytes()):
                    return kept
            with suppress(jax.errors.JaxRuntimeError):
                code = _written(self._lowered.compile({SALT: secrets.randbits(30)}))  # type: ignore[dict-item]
        if code is not None and path is not None:
            with suppress(OSError):
                unfinished = path.with_suffix(f".{os.getpid()}.tmp")
                unfinished.write_bytes(code)
                unfinished.replace(path)
        return code

    def _copy(self) -> Path | None:
        if not (folder := jax.config.jax_compilation_cache_dir):  # type: ignore[attr-defined]
            return None
        versions = jax.__version__, jaxlib.__version__, platform.node(), platform.machine()
        setting = repr((versions, COMPILER_OPTIONS, os.environ.get("XLA_FLAGS")))
        digest = hashlib.sha256((setting + self._lowered.as_text()).encode()).hexdigest()
        return Path(folder, f"barbf-study-{digest}")


def _written(executable: jax.stages.Compiled) -> bytes | None:
    try:
        return pickle.dumps(serialize(executable))
    except Exception:
        return None
