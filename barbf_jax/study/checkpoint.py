"""Finished replications on disk: a folder for each study, and a NumPy file for each replication."""

import dataclasses
import hashlib
import json
import os
import re
import zipfile
from functools import partial
from pathlib import Path
from types import CodeType
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from barbf_jax.methods.method import Method
from barbf_jax.study.problem import Problem

FORMAT = 1


def describe(value: Any) -> Any:
    """Settings as JSON. Defaults are left out, so that a new setting renames no old study."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        changed = {}
        for field in dataclasses.fields(value):
            factory = field.default_factory
            default = field.default if factory is dataclasses.MISSING else factory()
            if (setting := describe(getattr(value, field.name))) != describe(default):
                changed[field.name] = setting
        return {type(value).__name__: changed}
    if isinstance(value, partial):
        return describe([value.func, value.args, sorted(value.keywords.items())])
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        return np.asarray(value).tolist()
    if isinstance(value, CodeType):
        return [value.co_code.hex(), describe(value.co_names), describe(value.co_consts)]
    if hasattr(value, "__code__"):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        captured = [cell for cell in cells if cell is not value]
        return describe([value.__qualname__, value.__code__, value.__defaults__, captured])
    if hasattr(value, "tree_flatten"):  # a NumPyro distribution
        return [type(value).__name__, describe(value.tree_flatten()[0])]
    return getattr(value, "__qualname__", type(value).__name__)


class Checkpoint:
    """The saved replications of one problem, method and seed. Other studies get other folders."""

    def __init__(self, root: str | os.PathLike[str], problem: Problem, method: Method, seed: int):
        identity = {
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
        text = json.dumps(identity, indent=1, sort_keys=True)
        label = re.sub(r"[^\w-]+", "_", f"{problem.name[:40]}-{method.name}")
        self.folder = Path(root) / f"{label}-{hashlib.sha256(text.encode()).hexdigest()[:10]}"
        self._problem = problem
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            (self.folder / "study.json").write_text(text + "\n", encoding="utf-8")
        except OSError as error:
            raise ValueError(f"checkpoint must be a folder that can be written: {error}.") from None

    def save(self, index: int, xs: NDArray, ys: NDArray) -> None:
        """Write under another name first, so that a kill leaves the whole file or none."""
        unfinished = self.folder / f"{index}.{os.getpid()}.tmp"
        with unfinished.open("wb") as file:
            np.savez_compressed(file, format=FORMAT, xs=xs, ys=ys)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(self.folder / f"{index}.npz")

    def load(self, replications: int) -> dict[int, tuple[NDArray, NDArray]]:
        paths = {index: self.folder / f"{index}.npz" for index in range(replications)}
        saved = {index: _read(path) for index, path in paths.items() if path.exists()}
        if saved:
            self._require_same_function(*next(iter(saved.values())))
        return saved

    def _require_same_function(self, xs: NDArray, ys: NDArray) -> None:
        row = int(np.argmax(np.isfinite(ys)))
        now = float(jax.jit(self._problem.function)(xs[row]).reshape(()))
        if np.isfinite(ys[row]) and not abs(now - ys[row]) <= 1e-6 * np.nanmax(np.abs(ys)):
            raise ValueError(
                f"{self.folder} holds a study of another function: at {xs[row]} it has {ys[row]}, "
                f"and this function gives {now}. Give the problem a new name, or use a new folder."
            )


def _read(path: Path) -> tuple[NDArray, NDArray]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            version, xs, ys = int(saved["format"]), saved["xs"], saved["ys"]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path} is damaged ({error}). Delete it to run it again.") from None
    if version > FORMAT:
        raise ValueError(f"{path} comes from a newer barbf-jax. Upgrade to read it.")
    return xs, ys
