"""Replications side by side: vmapped on each device, and sharded over devices and hosts."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import PyTree
from numpy.typing import NDArray

from barbf_jax.core.points import CHUNK_BYTES
from barbf_jax.core.runtime import compiled
from barbf_jax.methods.method import Method
from barbf_jax.study.compiled_search import Task, advance, begin, stages

SHARDED = PartitionSpec("replications")


def use_every_core() -> None:
    """Make each CPU core a device, unless the user has chosen a count or JAX has started."""
    forced = "host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    if not forced and jax.config.jax_num_cpu_devices < 0:  # type: ignore[attr-defined]
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        with suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", cores or 1)


def default_lanes(task: Task, replications: int) -> int:
    """How many replications each device runs at once.

    A CPU takes one: its batched LAPACK is a serial loop, and `vmap` makes it compute both sides
    of every branch. An accelerator takes as many as fit in half of its memory.
    """
    device = jax.local_devices()[0]
    if device.platform == "cpu":
        return 1
    memory = (device.memory_stats() or {}).get("bytes_limit", 2**33)
    candidates = 8000 if task.region.listed is None else len(task.region.listed.allowed)
    need = 16 * CHUNK_BYTES["accelerator"] + 64 * candidates + 400 * task.budget**2
    return max(1, min(memory // (2 * need), -(-replications // jax.device_count())))


class Batches:
    """The compiled stages of one study, run for `size` replications at a time."""

    def __init__(self, task: Task, method: Method, seed: int, lanes: int) -> None:
        self._mesh = Mesh(np.array(jax.devices()), ("replications",))
        self._lanes = lanes
        self._seed = seed
        self.size = lanes * jax.device_count()
        self._begin = self._compile(partial(begin, task))
        self._stages = [
            (self._compile(partial(advance, task, method, stop=stop)), stop - start)
            for start, stop in stages(task, method)
        ]

    def run(self, indices: list[int], on_steps: Callable[[int], None]) -> list[NDArray]:
        """The points, values and positions of up to `size` replications, on every host."""
        filled = np.resize(indices, self.size)
        run = self._begin(self._shard(np.full(self.size, self._seed)), self._shard(filled))
        for stage, steps in self._stages:
            run = jax.block_until_ready(stage(run))
            on_steps(steps * len(indices))
        results = multihost_utils.process_allgather((run.x, run.y, run.positions), tiled=True)
        return [np.asarray(result)[: len(indices)] for result in results]

    def _shard(self, values: NDArray) -> jax.Array:
        sharding = NamedSharding(self._mesh, SHARDED)
        return jax.make_array_from_callback(values.shape, sharding, lambda where: values[where])

    def _compile(self, function: Callable[..., PyTree]) -> Callable[..., PyTree]:
        def alone(*arguments: PyTree) -> PyTree:
            result = function(*jax.tree.map(lambda leaf: leaf[0], arguments))
            return jax.tree.map(lambda leaf: leaf[None], result)

        batched = alone if self._lanes == 1 else jax.vmap(function)
        return compiled(
            jax.shard_map(
                batched, mesh=self._mesh, in_specs=SHARDED, out_specs=SHARDED, check_vma=False
            )
        )
