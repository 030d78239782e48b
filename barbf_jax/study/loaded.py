"""A study's worker process. It runs the programs that it is sent, and compiles nothing."""

import os
import pickle
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load
from threadpoolctl import threadpool_limits


class Request(NamedTuple):
    """A program's number, its machine code unless the worker has that, and its arguments."""

    number: int
    code: bytes | None
    leaves: Sequence[np.ndarray]


class Loaded:
    """The worker's objective. Unpickling it prepares the process."""

    def __init__(self) -> None:
        self._programs: dict[int, jax.stages.Compiled] = {}

    def __reduce__(self) -> tuple[object, tuple[()]]:
        return _prepared, ()

    def __call__(self, request: Request) -> list[np.ndarray]:
        if request.code is not None:
            self._programs[request.number] = deserialize_and_load(*pickle.loads(request.code))
        return jax.device_get(self._programs[request.number](*request.leaves))


def _prepared() -> Loaded:
    os.environ["PJRT_NPROC"] = "1"  # XLA's threads, whose waiting would take the others' cores
    for name, value in (("platforms", "cpu"), ("num_cpu_devices", 1), ("enable_x64", True)):
        jax.config.update(f"jax_{name}", value)
    jax.jit(jnp.linalg.cholesky).lower(np.eye(2))  # JAX loads LAPACK when it first lowers a call
    threadpool_limits(1, "blas")
    return Loaded()
