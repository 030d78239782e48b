"""The border between the host and the pure layers: precision, threads and padding."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import jax
import jaxlib
from jax._src.xla_bridge import backends_are_initialized

from barbf_jax.core.blas import one_blas_thread
from barbf_jax.core.interrupts import uninterrupted_compilation

# With these, XLA compiles our CPU programs in a third of the time, and they run a little slower. An
# unknown option is an error, so they go only to the release on which that was measured.
QUICK_COMPILING = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_disable_hlo_passes": "cse_barrier_expander",  # so that a barrier also stops fusion
    "xla_cpu_parallel_codegen_split_count": min(os.cpu_count() or 1, 32),
}


def _compiler_options() -> dict[str, object]:
    """Options for a machine with no accelerator plugin. The user's own XLA_FLAGS win."""
    if not jaxlib.__version__.startswith("0.10.") or find_spec("jax_plugins") is not None:
        return {}
    flags = os.environ.get("XLA_FLAGS", "")
    return {name: value for name, value in QUICK_COMPILING.items() if name not in flags}


COMPILER_OPTIONS = _compiler_options()


def compiled(function: Callable[..., Any], static_argnums: int | tuple[int, ...] = ()) -> Any:
    """`jax.jit` for a program that the host calls."""
    return jax.jit(function, static_argnums=static_argnums, compiler_options=COMPILER_OPTIONS)


PREALLOCATE = "XLA_PYTHON_CLIENT_PREALLOCATE"
MEMORY_SETTINGS = (PREALLOCATE, "XLA_PYTHON_CLIENT_MEM_FRACTION", "XLA_CLIENT_MEM_FRACTION")


@contextmanager
def _gpu_memory_on_demand() -> Iterator[None]:
    """If JAX starts within the block, keep it from taking 75% of a GPU's memory at once.

    The user's own settings win, and the variable is gone before an objective could inherit it.
    """
    if backends_are_initialized() or any(name in os.environ for name in MEMORY_SETTINGS):
        yield
        return
    os.environ[PREALLOCATE] = "false"
    try:
        yield
    finally:
        os.environ.pop(PREALLOCATE, None)


@contextmanager
def numerics() -> Iterator[None]:
    """Compute in float64 with one BLAS thread, and restore the caller's settings afterwards.

    JAX runs asynchronously, so fetch results (`jax.device_get`) before leaving the block.
    Never call a user's Python objective inside it.
    """
    with (
        jax.enable_x64(True),
        jax.threefry_partitionable(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        one_blas_thread(),
        _gpu_memory_on_demand(),
        uninterrupted_compilation(),
    ):
        yield


def capacity(rows: int, padding_step: int) -> int:
    """The padded size: 32, 64, 96, 128, 192, 256 and so on, rounded up to whole steps."""
    power = 1 << max(rows - 1, 31).bit_length()
    size = power * 3 // 4 if power > 64 and rows <= power * 3 // 4 else power
    return size + -size % padding_step
