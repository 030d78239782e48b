"""Finished replications on disk: a folder for each study, and a NumPy file for each replication."""

import hashlib
import json
import os
import re
import zipfile
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from barbf_jax.methods.method import Method
from barbf_jax.study.identity import describe, own_parts
from barbf_jax.study.problem import Problem

FORMAT = 1


class Saved(NamedTuple):
    """One replication, and the revision of the method that ran it."""

    xs: NDArray
    ys: NDArray
    revision: int


class Checkpoint:
    """The saved replications of one problem, method and seed. Other studies get other folders."""

    def __init__(self, root: str | os.PathLike[str], problem: Problem, method: Method, seed: int):
        identity: dict[str, object] = {
            "problem": problem.name,
            "space": problem.space.describe(),
            "direction": problem.direction,
            "budget": problem.budget,
            "n_initial": problem.task().n_initial,
            "method": describe(method),
            "seed": seed,
        }
        if declared := problem.domain.rules.declared:
            identity["constraints"] = [each.describe() for each in declared]
        label = re.sub(r"[^\w-]+", "_", f"{problem.name[:40]}-{method.name}")
        self._problem, self._method = problem, method
        self.folder, text = _folder(Path(root), label, identity)
        # Without the user's own code in its name, a folder cannot say which code filled it.
        self._unverified = False
        if own := list(own_parts(method)):
            exact, exact_text = _folder(Path(root), label, identity | {"own": own})
            self._unverified = any(self.folder.glob("*.npz")) and not exact.exists()
            if not self._unverified:
                self.folder, text = exact, exact_text
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            (self.folder / "study.json").write_text(text + "\n", encoding="utf-8")
        except OSError as error:
            raise ValueError(f"checkpoint must be a folder that can be written: {error}.") from None

    def save(self, index: int, xs: NDArray, ys: NDArray) -> None:
        """Write under another name first, so that a kill leaves the whole file or none."""
        unfinished = self.folder / f"{index}.{os.getpid()}.tmp"
        with unfinished.open("wb") as file:
            np.savez_compressed(file, format=FORMAT, revision=self._method.revision, xs=xs, ys=ys)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(self.folder / f"{index}.npz")

    def load(self, replications: int) -> dict[int, tuple[NDArray, NDArray]]:
        """Those that are saved. If more are needed, today's method must have run these."""
        paths = {index: self.folder / f"{index}.npz" for index in range(replications)}
        saved = {index: _read(path) for index, path in paths.items() if path.exists()}
        if saved:
            self._require_same_function(*next(iter(saved.values()))[:2])
        if len(saved) < replications:
            self._require_same_algorithm(saved)
        return {index: (each.xs, each.ys) for index, each in saved.items()}

    def _require_same_algorithm(self, saved: dict[int, Saved]) -> None:
        if self._unverified:
            cause = "an earlier release, which did not record the code of your own classes"
        elif any(each.revision != self._method.revision for each in saved.values()):
            cause = f"another release, in which {self._method.name!r} was a different algorithm"
        else:
            return
        whole = min(set(range(len(saved) + 1)) - saved.keys())
        raise ValueError(
            f"{self.folder} was filled by {cause}, so it cannot be extended. Ask for at most "
            f"{whole} replications to open it as it is, or use a new checkpoint folder."
        )

    def _require_same_function(self, xs: NDArray, ys: NDArray) -> None:
        row = int(np.argmax(np.isfinite(ys)))
        now = float(jax.jit(self._problem.function)(xs[row]).reshape(()))
        if np.isfinite(ys[row]) and not abs(now - ys[row]) <= 1e-6 * np.nanmax(np.abs(ys)):
            raise ValueError(
                f"{self.folder} holds a study of another function: at {xs[row]} it has {ys[row]}, "
                f"and this function gives {now}. Give the problem a new name, or use a new folder."
            )


def _folder(root: Path, label: str, identity: dict[str, object]) -> tuple[Path, str]:
    text = json.dumps(identity, indent=1, sort_keys=True)
    return root / f"{label}-{hashlib.sha256(text.encode()).hexdigest()[:10]}", text


def _read(path: Path) -> Saved:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            version, xs, ys = int(saved["format"]), saved["xs"], saved["ys"]
            revision = int(saved.get("revision", 1))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path} is damaged ({error}). Delete it to run it again.") from None
    if version > FORMAT:
        raise ValueError(f"{path} comes from a newer barbf-jax. Upgrade to read it.")
    return Saved(xs, ys, revision)
