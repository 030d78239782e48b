"""Failures that say nothing about the point that was being evaluated."""

import errno
import signal

from barbf_jax.space.outcomes import TrialError

STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
"""The signals with which a person or a scheduler ends a process. A crash gives another."""

DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


class MachineryError(Exception):
    """No evaluation can run. The search stops, and the trial stays pending."""


class PoolCrashed(MachineryError):
    """A worker died and broke its whole pool. Any of the running trials may be the cause."""


class Terminated(TrialError):
    """One of the `STOP_SIGNALS` ended an evaluation. Only the second time is it a failure."""


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in DISK_FULL
