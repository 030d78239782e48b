"""The archive that keeps the paper's replications."""

import zipfile

import pytest
from checkpoint_archive import unpacked


def write(folder, name):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(name)


def names(archive):
    with zipfile.ZipFile(archive) as file:
        return file.namelist()


def test_new_replications_join_the_old_and_nothing_else_is_left(tmp_path):
    archive = tmp_path / "runs.zip"
    with unpacked(archive) as folder:
        write(folder, "a/0.npz")
    with unpacked(archive) as folder:
        assert (folder / "a/0.npz").read_text() == "a/0.npz"
        write(folder, "a/1.npz")
        write(folder, "a/2.77.tmp")
    assert names(archive) == ["a/0.npz", "a/1.npz"]
    assert list(tmp_path.iterdir()) == [archive]


def test_reading_does_not_write_the_archive(tmp_path):
    archive = tmp_path / "runs.zip"
    with unpacked(archive) as folder:
        write(folder, "a/0.npz")
    before = archive.stat()
    with unpacked(archive):
        pass
    assert (archive.stat().st_ino, archive.stat().st_mtime) == (before.st_ino, before.st_mtime)


def test_an_interruption_or_a_kill_loses_no_replication(tmp_path):
    archive = tmp_path / "runs.zip"
    write(tmp_path / "runs.unpacked", "killed/0.npz")

    def interrupted():
        with unpacked(archive) as folder:
            write(folder, "interrupted/0.npz")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert names(archive) == ["interrupted/0.npz", "killed/0.npz"]
