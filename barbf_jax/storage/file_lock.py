"""A lock on a file that lasts until it is released or its process dies.

SQLite's own lock will not do on POSIX: the process loses it on closing any handle to the file, as
copying the folder does. The locks used here belong to one handle. They conflict with SQLite's, so
releases that lock with SQLite can share a campaign with this one.
"""

import os
import sqlite3
import struct
import sys
import weakref
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO

from barbf_jax.storage.database import sqlite_uri

if sys.platform != "win32":
    import fcntl

USE_FLOCK = sys.platform not in ("linux", "win32")
"""On macOS and BSD, `flock` conflicts with SQLite's locks. On Linux it does not."""

_handles: weakref.WeakSet[BinaryIO] = weakref.WeakSet()


class FileLock:
    """Create a file and lock it."""

    def __init__(self, file: Path) -> None:
        self._holder = _lock_handle(file) or _lock_with_sqlite(file)

    def release(self) -> None:
        self._holder.close()


def is_locked(file: Path) -> bool:
    """Whether any process, this one included, holds a lock on the file."""
    try:
        with closing(sqlite3.connect(sqlite_uri(file, "mode=ro"), uri=True, timeout=0)) as probe:
            probe.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY
    if sys.platform != "win32" and USE_FLOCK:
        try:
            with file.open("rb") as handle:
                fcntl.flock(handle, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False


def _lock_handle(file: Path) -> BinaryIO | None:
    """An open, locked handle, or None where the system or the file system has no such lock."""
    if sys.platform == "win32":  # there, SQLite's lock already belongs to its handle
        return None
    handle = file.open("ab", buffering=0)
    _handles.add(handle)
    with suppress(OSError, AttributeError):
        if USE_FLOCK:
            fcntl.flock(handle, fcntl.LOCK_EX)
        else:
            whole_file = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, 0, 0, 0)
            fcntl.fcntl(handle, fcntl.F_OFD_SETLKW, whole_file)
        return handle
    handle.close()
    return None


def _lock_with_sqlite(file: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(file, isolation_level=None, check_same_thread=False)
    connection.execute("PRAGMA journal_mode = OFF")
    connection.execute("BEGIN EXCLUSIVE")
    return connection


def _close_inherited() -> None:
    """A forked child shares the handles, and must not keep a dead parent's locks alive."""
    for handle in list(_handles):
        handle.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_inherited)
