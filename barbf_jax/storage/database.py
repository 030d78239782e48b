"""The storage file's format, and how to open a file without harming one that is not ours."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

APPLICATION_ID = 0x42524246  # "BRBF"
FORMAT_VERSION = 2
"""The newest format. One plain objective is still written in format 1, which any release opens."""

Description = dict[str, Any]
"""A campaign's space, method, seed, and outcomes or else direction and objective, as JSON.

It may also have its latest `constraints` and, once it has been revised, the space now `offered`.
"""

_TRIALS = """CREATE TABLE trials (
        number INTEGER PRIMARY KEY,
        point TEXT NOT NULL,
        state TEXT NOT NULL CHECK (state IN ('pending', 'complete', 'failed')),
        {0} {1} CHECK (({0} IS NOT NULL) = (state = 'complete')),
        error TEXT,
        owner TEXT,
        started TEXT NOT NULL,
        finished TEXT,
        revision INTEGER NOT NULL
    )"""
TRIALS = {1: _TRIALS.format("value", "REAL"), 2: _TRIALS.format("outcomes", "TEXT")}
INDEX = "CREATE INDEX changes ON trials (revision)"
MEMORY = """CREATE TABLE memory (
        id INTEGER PRIMARY KEY CHECK (id = 0),
        method TEXT NOT NULL,
        capacity INTEGER NOT NULL,
        leaves BLOB NOT NULL
    )"""


def _schema(version: int) -> tuple[str, ...]:
    return (
        f"PRAGMA application_id = {APPLICATION_ID}",
        f"PRAGMA user_version = {version}",
        "CREATE TABLE campaign (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
        TRIALS[version],
        INDEX,
        MEMORY,
    )


def locate(storage: object) -> Path:
    """The absolute path of a storage file, in a folder that exists."""
    if not isinstance(storage, str | os.PathLike) or not str(storage) or "://" in str(storage):
        raise ValueError(f"storage must be a file's path, such as 'run.db', not {storage!r}.")
    path = Path(storage).expanduser().resolve()
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a file. Name one, such as {path / 'run.db'}.")
    if not path.parent.is_dir():
        raise ValueError(f"The folder {path.parent} does not exist: create it first.")
    return path


def sqlite_uri(path: PurePath, query: str) -> str:
    """SQLite's address of an absolute path.

    `Path.as_uri` makes a Windows share's server the URI's authority, which SQLite refuses. A
    mapped drive resolves to such a share.
    """
    text = path.as_posix()
    if path.drive:  # drop the prefix of a long Windows path
        text = text.replace("//?/UNC/", "//", 1).removeprefix("//?/")
    return f"file:///{quote(os.fsencode(text.removeprefix('/')), safe='/:')}?{query}"


def damaged(path: Path, cause: object) -> ValueError:
    return ValueError(f"{path} is damaged ({cause}). Restore a copy, or name a new file.")


def _foreign(path: Path) -> ValueError:
    return ValueError(f"{path} is not a barbf storage file, and was left alone. Name another.")


@contextmanager
def transaction(path: Path, *, write: bool, create: bool = False) -> Iterator[sqlite3.Connection]:
    """Open the file for one transaction, which is on the disk when the block ends."""
    address = sqlite_uri(path, "mode=rwc" if create else "mode=rw")
    try:
        with closing(sqlite3.connect(address, uri=True, timeout=0.5, isolation_level=None)) as db:
            _execute_when_free(db, "PRAGMA synchronous = EXTRA")
            # On macOS, a plain fsync stops at the drive's cache.
            _execute_when_free(db, "PRAGMA fullfsync = ON")
            _execute_when_free(db, "BEGIN IMMEDIATE" if write else "BEGIN")
            _execute_when_free(db, "PRAGMA schema_version")  # takes the read lock
            yield db
            _execute_when_free(db, "COMMIT")
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        if code == sqlite3.SQLITE_NOTADB:
            raise _foreign(path) from None
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
            raise damaged(path, error) from None
        raise OSError(f"Cannot use {path}: {error}. Check its folder's rights and space.") from None


def _execute_when_free(db: sqlite3.Connection, statement: str) -> None:
    """Wait for other processes as long as it takes, in short turns so that Ctrl-C works."""
    while True:
        try:
            db.execute(statement)
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise


def open_campaign(path: Path, new: Description | None) -> Description:
    """Check a file and read its settings. A missing or empty file is set up with `new`."""
    size = path.stat().st_size if path.exists() else 0
    if new is None and not size:
        raise ValueError(f"{path} {'is empty' if path.exists() else 'does not exist'}.")
    if 0 < size < 512:
        raise _foreign(path)
    if size:
        # An immutable look replays no journal and leaves no file behind.
        address = sqlite_uri(path, "mode=ro&immutable=1")
        with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as db:
            _check_format(path, db)
    with transaction(path, write=new is not None, create=new is not None) as db:
        if new is not None and not path.stat().st_size:
            for statement in _schema(2 if "outcomes" in new else 1):
                db.execute(statement)
            entries = [(key, json.dumps(value)) for key, value in new.items() if value != []]
            db.executemany("INSERT INTO campaign VALUES (?, ?)", entries)
        _check_format(path, db)
        if (verdict := db.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            raise damaged(path, " ".join(verdict.split()))
        return read_settings(path, db)


def read_settings(path: Path, db: sqlite3.Connection) -> Description:
    aims = ("outcomes",) if format_of(db) == 2 else ("direction", "objective")
    try:
        stored = {key: json.loads(text) for key, text in db.execute("SELECT * FROM campaign")}
        optional = {key: stored[key] for key in ("offered", "constraints") if key in stored}
        return {key: stored[key] for key in ("space", *aims, "method", "seed")} | optional
    except (ValueError, KeyError, TypeError) as error:
        raise damaged(path, f"unreadable settings: {error}") from None


def format_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def _check_format(path: Path, db: sqlite3.Connection) -> None:
    if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise _foreign(path)
    if (version := format_of(db)) > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format {version}, from a newer release. This one reads up to format "
            f"{FORMAT_VERSION}: upgrade barbf-jax."
        )


def difference(stored: Description, given: Description) -> str | None:
    """The first way in which two spaces with the same parameters differ."""
    for old, new in zip(stored["parameters"], given["parameters"], strict=True):
        for key, value in old.items():
            if value != new.get(key):
                return (
                    f"parameter {old['name']!r} has {key} = {value!r} there, not {new.get(key)!r}"
                )
    if (table := stored["table"]) != given["table"]:
        return (
            f"its space is another table, of {table['rows']} rows" if table else "it has no table"
        )
    return None
