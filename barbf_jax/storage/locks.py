"""How processes that share a storage file know which of them are alive.

While a process has pending trials, it holds a lock on an empty file beside the storage. The
operating system drops the lock when the process dies, in whatever container or on whatever
machine it ran. So a locked file means running, an unlocked one crashed, and a missing one that
the process ended in good order.
"""

import glob
import os
import sys
import threading
import uuid
import weakref
from contextlib import suppress
from pathlib import Path

from barbf_jax.storage.file_lock import FileLock, is_locked


class OwnerLocks:
    """The lock file of one optimizer, and a view of the others'."""

    def __init__(self, storage: Path) -> None:
        self.owner = uuid.uuid4().hex[:16]
        self._storage = storage
        self._held: weakref.finalize | None = None

    def _file(self, owner: str) -> Path:
        return self._storage.with_name(f"{self._storage.name}-running-{owner}")

    def acquire(self) -> None:
        if self._held is None:
            file = self._file(self.owner)
            self._held = weakref.finalize(self, _unlock, FileLock(file), file, os.getpid())

    def release(self) -> None:
        if self._held is not None:
            self._held()
            self._held = None

    def is_running(self, owner: str) -> bool:
        return is_locked(self._file(owner))

    def crashed(self) -> set[str]:
        """The owners that left an unlocked file behind."""
        pattern = glob.escape(self._file("").name) + "[0-9a-f]" * 16
        owners = {name[-16:] for name in glob.glob(pattern, root_dir=self._storage.parent)}
        stopped = (owner for owner in owners - {self.owner} if not self.is_running(owner))
        return {owner for owner in stopped if self._file(owner).exists()}

    def forget(self, owner: str) -> None:
        with suppress(OSError):
            self._file(owner).unlink()


def _unlock(lock: FileLock, file: Path, process: int) -> None:
    if os.getpid() != process:
        return
    # A script that is ending on an uncaught exception has crashed, and leaves its file to say so.
    exiting = not threading.main_thread().is_alive()
    dying = hasattr(sys, "last_value") and not hasattr(sys, "ps1") and exiting
    if not dying:
        with suppress(OSError):  # Windows removes only a closed file
            file.unlink()
    lock.release()
    if not dying:
        with suppress(OSError):
            file.unlink()
