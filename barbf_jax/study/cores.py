"""How many processes a study may use."""

import math
import multiprocessing
import os
import sys
from contextlib import suppress
from pathlib import Path

import psutil

WORKER_BYTES = 2**29
"""The memory that is set aside for each worker process."""
CGROUP = Path("/sys/fs/cgroup")


def default_workers() -> int:
    """One for each core that this process may use, if there is memory for that many.

    A process of a pool takes one, since its siblings have the other cores.
    """
    if multiprocessing.parent_process() or getattr(sys, "frozen", False) or not sys.executable:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1, 1 + psutil.virtual_memory().available // WORKER_BYTES]
    with suppress(OSError, ValueError):  # a container's limits, which are "max" if it has none
        quota, period = map(int, (CGROUP / "cpu.max").read_text().split())
        limits.append(math.ceil(quota / period))
    with suppress(OSError, ValueError):
        limits.append(int((CGROUP / "memory.max").read_text()) // WORKER_BYTES - 1)
    return max(1, min(limits))
