"""How processes that share a storage file know which of them are alive.

While a process has pending trials, it holds a lock on an empty file beside the storage. The
operating system drops the lock when the process dies, in whatever container or on whatever
machine it ran. So a locked file means running, an unlocked one crashed, and a missing one that
the process ended in good order. SQLite takes the locks, as it does so on every platform.
"""

import glob
import os
import sqlite3
import sys
import threading
import uuid
import weakref
from contextlib import closing, suppress
from pathlib import Path


class OwnerLocks:
    """The lock file of one optimizer, and a view of the others'."""

    def __init__(self, storage: Path) -> None:
        self.owner = uuid.uuid4().hex[:16]
        self._storage = storage
        self._held: weakref.finalize | None = None

    def _file(self, owner: str) -> Path:
        return self._storage.with_name(f"{self._storage.name}-running-{owner}")

    def enter(self) -> None:
        if self._held is None:
            file = self._file(self.owner)
            lock = sqlite3.connect(file, isolation_level=None, check_same_thread=False)
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
            self._held = weakref.finalize(self, _unlock, lock, file, os.getpid())

    def leave(self) -> None:
        if self._held is not None:
            self._held()
            self._held = None

    def is_running(self, owner: str) -> bool:
        try:
            address = f"{self._file(owner).as_uri()}?mode=ro"
            with closing(sqlite3.connect(address, uri=True, timeout=0)) as probe:
                probe.execute("PRAGMA schema_version")
        except sqlite3.Error as error:
            return error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY
        return False

    def crashed(self) -> set[str]:
        """The owners that left an unlocked file behind."""
        pattern = glob.escape(self._file("").name) + "[0-9a-f]" * 16
        owners = {name[-16:] for name in glob.glob(pattern, root_dir=self._storage.parent)}
        stopped = (owner for owner in owners - {self.owner} if not self.is_running(owner))
        return {owner for owner in stopped if self._file(owner).exists()}

    def forget(self, owner: str) -> None:
        with suppress(OSError):
            self._file(owner).unlink()


def _unlock(lock: sqlite3.Connection, file: Path, process: int) -> None:
    if os.getpid() != process:
        return
    # A script that is ending on an uncaught exception has crashed, and leaves its file to say so.
    exiting = not threading.main_thread().is_alive()
    dying = hasattr(sys, "last_value") and not hasattr(sys, "ps1") and exiting
    if not dying:
        with suppress(OSError):  # Windows removes only a closed file
            file.unlink()
    lock.close()
    if not dying:
        with suppress(OSError):
            file.unlink()
