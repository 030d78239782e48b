"""How many replications a device runs at once: as many as fit, and half if memory runs out."""

import logging
import math
from collections.abc import Callable

import jax
import numpy as np
from jax.experimental import multihost_utils

from barbf_jax.study.batches import Batches

SHARE = 0.5
"""Of a device's free memory. The rest is for other programs, and for a model of failures."""
UNKNOWN_BYTES = 2**33
MOST_LANES = 4096

Build = Callable[[int], Batches]


def room(device: jax.Device) -> int | None:
    """The bytes that a study may take on an accelerator, or None on a CPU."""
    if device.platform == "cpu":
        return None
    stats = device.memory_stats() or {}
    free = stats.get("bytes_limit", UNKNOWN_BYTES) - stats.get("bytes_in_use", 0)
    if jax.process_count() > 1:  # every host must come to the same number of lanes
        free = np.min(multihost_utils.process_allgather(np.int64(free)))
    return int(SHARE * free)


def fitting(build: Build, wanted: int, memory: int | None) -> Batches:
    """Programs for `wanted` replications on each device, in the fewest equal batches that fit.

    A CPU takes one at a time: its batched LAPACK is a serial loop, and `vmap` makes it compute
    both sides of every branch.
    """
    if memory is None:
        return build(1)
    most = MOST_LANES
    while True:
        batches = build(math.ceil(wanted / math.ceil(wanted / most)))
        try:
            need = batches.memory()
        except jax.errors.JaxRuntimeError as error:
            most = _halved(batches.lanes, error)
            continue
        if need <= memory or batches.lanes == 1:
            return batches
        most = max(1, batches.lanes * memory // need)


def halving(build: Build, batches: Batches, run: Callable[[Batches], None]) -> Batches:
    """Call `run` until memory suffices, and give the programs with which it did."""
    while True:
        try:
            run(batches)
            return batches
        except jax.errors.JaxRuntimeError as error:
            batches = build(_halved(batches.lanes, error))


def _halved(lanes: int, error: jax.errors.JaxRuntimeError) -> int:
    if "RESOURCE_EXHAUSTED" not in str(error) and "out of memory" not in str(error).lower():
        raise error
    if lanes == 1:
        error.add_note(
            "One replication does not fit in memory: lower the budget or the space's size."
        )
        raise error
    if jax.process_count() > 1:  # the other hosts cannot be told
        error.add_note(f"Run the study again with batch_size={lanes // 2}.")
        raise error
    logging.getLogger("barbf_jax").warning(
        f"Memory ran out with {lanes} replications at once, so the study goes on with {lanes // 2}."
    )
    return lanes // 2
