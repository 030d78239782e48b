"""Locks, paths and flushing, with stand-ins for the systems that are not at hand."""

import errno
import fcntl
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
import pytest

import barbf_jax as barbf
from barbf_jax.storage import file_lock
from barbf_jax.storage.database import sqlite_uri, transaction

# How the first release locks a file, and how it tests for a lock.
SQLITE_HOLDS = """
import sqlite3, sys
lock = sqlite3.connect(sys.argv[1], isolation_level=None)
lock.execute("PRAGMA journal_mode = OFF")
lock.execute("BEGIN EXCLUSIVE")
print(flush=True)
sys.stdin.read()
"""
SQLITE_PROBES = """
import sqlite3, sys
sqlite3.connect(sys.argv[1], timeout=0).execute("PRAGMA schema_version")
"""
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}


def python(script, *arguments):
    return [sys.executable, "-c", script, *map(str, arguments)]


def optimizer(path):
    return barbf.Optimizer([(0, 1)], method="random", n_initial=0, storage=path)


def test_copying_the_folder_leaves_live_trials_live(tmp_path):
    (tmp_path / "live").mkdir()
    searching = optimizer(tmp_path / "live" / "run.db")
    point = searching.ask()
    shutil.copytree(tmp_path / "live", tmp_path / "copy")
    [lock] = (tmp_path / "live").glob("*-running-*")
    probe = subprocess.run(python(SQLITE_PROBES, lock), capture_output=True, text=True)
    assert "database is locked" in probe.stderr
    assert not np.array_equal(optimizer(tmp_path / "live" / "run.db").ask(), point)
    assert np.array_equal(optimizer(tmp_path / "copy" / "run.db").ask(), point)


@pytest.mark.parametrize("flock", [False, True])
def test_a_lock_of_the_first_release_is_seen(tmp_path, monkeypatch, flock):
    monkeypatch.setattr(file_lock, "USE_FLOCK", flock)
    with subprocess.Popen(python(SQLITE_HOLDS, tmp_path / "lock"), **PIPES) as holder:
        holder.stdout.readline()
        assert file_lock.is_locked(tmp_path / "lock")
    assert not file_lock.is_locked(tmp_path / "lock")


def test_the_lock_of_macos_survives_reading_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(file_lock, "USE_FLOCK", True)
    lock = file_lock.FileLock(tmp_path / "lock")
    (tmp_path / "lock").read_bytes()
    assert file_lock.is_locked(tmp_path / "lock")
    lock.release()
    assert not file_lock.is_locked(tmp_path / "lock")


def test_a_file_system_without_such_locks_gets_sqlites(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))

    monkeypatch.setattr(fcntl, "fcntl", refuse)
    lock = file_lock.FileLock(tmp_path / "lock")
    assert file_lock.is_locked(tmp_path / "lock")
    lock.release()
    assert not file_lock.is_locked(tmp_path / "lock")


def test_a_forked_child_does_not_keep_its_dead_parents_lock(tmp_path):
    script = """
import os, pathlib, sys
from barbf_jax.storage.file_lock import FileLock
lock = FileLock(pathlib.Path(sys.argv[1]))
if os.fork() == 0:
    print(flush=True)
sys.stdin.read()
"""
    with subprocess.Popen(python(script, tmp_path / "lock"), **PIPES) as parent:
        parent.stdout.readline()
        assert file_lock.is_locked(tmp_path / "lock")
        parent.kill()
        parent.wait()
        assert not file_lock.is_locked(tmp_path / "lock")


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"\\server\share\a b#.db", "file:////server/share/a%20b%23.db"),
        (r"\\?\UNC\server\share\a.db", "file:////server/share/a.db"),
        (r"C:\runs\é.db", "file:///C:/runs/%C3%A9.db"),
        (r"\\?\C:\runs\a.db", "file:///C:/runs/a.db"),
    ],
)
def test_a_windows_path_has_no_authority(path, uri):
    assert sqlite_uri(PureWindowsPath(path), "mode=rw") == f"{uri}?mode=rw"


def test_sqlite_opens_an_address_in_the_form_of_a_share(tmp_path):
    address = sqlite_uri(PurePosixPath(f"/{tmp_path}/run.db"), "mode=rwc")
    assert address.startswith("file:////")
    with closing(sqlite3.connect(address, uri=True)):
        assert (tmp_path / "run.db").exists()


def test_a_commit_is_flushed_through_the_drives_cache(tmp_path):
    with transaction(tmp_path / "run.db", write=True, create=True) as db:
        assert db.execute("PRAGMA fullfsync").fetchone() == (1,)
