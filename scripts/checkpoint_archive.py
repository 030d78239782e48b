"""A folder of study checkpoints, kept as one ZIP file."""

import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def unpacked(archive: Path) -> Iterator[Path]:
    """A folder with the archive's files, whose new replications are packed again on leaving.

    The folder lies beside the archive. It outlives a killed process, and the next one adopts it.
    """
    folder = archive.with_suffix(".unpacked")
    folder.mkdir(parents=True, exist_ok=True)
    packed: set[str] = set()
    if archive.exists():
        with zipfile.ZipFile(archive) as file:
            file.extractall(folder)
            packed = set(file.namelist())
    try:
        yield folder
    finally:
        if set(_finished(folder)) - packed:
            pack(folder, archive)
        shutil.rmtree(folder)


def pack(folder: Path, archive: Path) -> None:
    """Replace the archive in one step. It holds no dates, so equal files give equal bytes."""
    unfinished = archive.with_suffix(".tmp")
    with zipfile.ZipFile(unfinished, "w") as file:
        for name in _finished(folder):
            file.writestr(zipfile.ZipInfo(name), (folder / name).read_bytes(), zipfile.ZIP_DEFLATED)
    unfinished.replace(archive)


def _finished(folder: Path) -> list[str]:
    paths = (path for path in folder.glob("*/*") if path.suffix != ".tmp")
    return sorted(path.relative_to(folder).as_posix() for path in paths)
