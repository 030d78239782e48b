"""A study's compiled programs: vmapped on each device, and sharded over devices and hosts."""

import threading
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import count

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import ArrayLike, PyTree

from barbf_jax.core.runtime import compiled
from barbf_jax.study.machine_code import MachineCode

SHARDED = PartitionSpec("replications")
_numbers = count()


class Program:
    """A function of one replication, for `lanes` of them on each device.

    It is compiled on first use, and takes and gives flat lists of arrays. So another process can
    run it without the user's code or classes.
    """

    def __init__(
        self, function: Callable[..., PyTree], arguments: PyTree, mesh: Mesh, lanes: int
    ) -> None:
        """`arguments` has the shapes of one replication's."""
        self.number = next(_numbers)
        self._function, self._mesh, self._lanes = function, mesh, lanes
        self._inputs, self._structure = jax.tree.flatten(arguments)
        self._code: MachineCode | None = None
        self._lock = threading.Lock()  # the threads of an executor share one compilation
        self._sharding = NamedSharding(mesh, SHARDED)

    @cached_property
    def _traced(self) -> tuple[jax.stages.Traced, PyTree]:
        shapes = []

        def flat(*leaves: jax.Array) -> list[jax.Array]:
            result = self._function(*jax.tree.unflatten(self._structure, leaves))
            shapes.append(jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype), result))
            return jax.tree.leaves(result)

        def alone(*leaves: jax.Array) -> list[jax.Array]:
            return [leaf[None] for leaf in flat(*(leaf[0] for leaf in leaves))]

        batched = alone if self._lanes == 1 else jax.vmap(flat)
        sharded = jax.shard_map(
            batched, mesh=self._mesh, in_specs=SHARDED, out_specs=SHARDED, check_vma=False
        )
        size = self._lanes * self._mesh.size
        inputs = [
            jax.ShapeDtypeStruct((size, *each.shape), each.dtype, sharding=self._sharding)
            for each in self._inputs
        ]
        return compiled(sharded).trace(*inputs), shapes[0]

    @property
    def result(self) -> PyTree:
        """The shapes of one replication's result."""
        return self._traced[1]

    def compile(self, shared: bool = False) -> MachineCode:
        """Only the first call compiles, and decides whether other processes can get the code."""
        with self._lock:
            self._code = self._code or MachineCode(self._traced[0].lower(), shared)
            return self._code

    @property
    def memory(self) -> int:
        """The bytes that it needs on each device, by the compiler's own count."""
        analysis = self.compile().executable.memory_analysis()
        parts = ("argument", "output", "temp")
        return sum(getattr(analysis, f"{part}_size_in_bytes", 0) for part in parts)

    def start(self, leaves: Sequence[ArrayLike]) -> list[jax.Array]:
        """Run it in this process. The results may not be ready yet."""
        return self.compile().executable(*map(self._placed, leaves))

    def _placed(self, leaf: ArrayLike) -> ArrayLike:
        if not isinstance(leaf, np.ndarray):
            return leaf
        return jax.make_array_from_callback(leaf.shape, self._sharding, lambda where: leaf[where])
