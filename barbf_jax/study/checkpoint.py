"""Finished replications on disk: a folder for each study, and a NumPy file for each replication."""

import hashlib
import json
import logging
import os
import re
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

from barbf_jax.core.runtime import compiled
from barbf_jax.methods.method import Method
from barbf_jax.study import earlier_identity
from barbf_jax.study.compiled_search import Keys
from barbf_jax.study.identity import of_method, of_problem
from barbf_jax.study.problem import Problem
from barbf_jax.study.results import Replication

FORMAT = 1
CHECKED = 16
"""In this many replications, the function is evaluated again at one saved point."""


class Saved(NamedTuple):
    """One replication, its method's revision, and whether it learned where evaluations fail."""

    replication: Replication
    revision: int
    wary: bool


class Checkpoint:
    """The saved replications of one problem, method and seed. Other studies get other folders."""

    def __init__(self, root: str | os.PathLike[str], problem: Problem, method: Method, seed: int):
        self._problem, self._method, self._seed = problem, method, seed
        self._root = Path(root)
        self._label = re.sub(r"[^\w-]+", "_", f"{problem.name[:40]}-{method.name}")
        study = of_problem(problem) | {"seed": seed}
        identity, loose = study | of_method(method), study | earlier_identity.of_method(method)
        self.folder = self._folder(identity)
        # Earlier releases said less of a method, so their folders cannot say what filled them.
        self._unverified = False
        if not self.folder.exists() and (identity != loose or "own" in loose):
            self._adopt_earlier(loose)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if not self._unverified:
                (self.folder / "study.json").write_text(_text(identity) + "\n", encoding="utf-8")
        except OSError as error:
            raise ValueError(f"checkpoint must be a folder that can be written: {error}.") from None

    def _folder(self, identity: dict[str, object]) -> Path:
        digest = hashlib.sha256(_text(identity).encode()).hexdigest()
        return self._root / f"{self._label}-{digest[:10]}"

    def _adopt_earlier(self, loose: dict[str, object]) -> None:
        """Look for a folder with the loose description, or with that but for the user's code."""
        forms = [loose, {name: part for name, part in loose.items() if name != "own"}]
        folders = list(map(self._folder, forms))
        wanted = [earlier_identity.unordered(_text(form)) for form in forms]
        for path in sorted(self._root.glob(f"{self._label}-*/study.json")):
            with suppress(OSError, ValueError):
                if earlier_identity.unordered(path.read_text("utf-8")) in wanted:
                    folders.append(path.parent)
        if filled := [folder for folder in folders if any(folder.glob("*.npz"))]:
            self.folder, self._unverified = filled[0], True

    def save(self, index: int, replication: Replication) -> None:
        """Write under another name first, so that a kill leaves the whole file or none."""
        arrays = {"xs": replication.xs, "ys": replication.ys}
        if any(self._problem.deviations):
            arrays["true_ys"] = replication.true_ys
        if np.isnan(replication.ys).any():
            arrays["wary"] = np.array(True)
        unfinished = self.folder / f"{index}.{os.getpid()}.tmp"
        with unfinished.open("wb") as file:
            np.savez_compressed(file, format=FORMAT, revision=self._method.revision, **arrays)  # type: ignore[arg-type]
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(self.folder / f"{index}.npz")

    def load(self, replications: int) -> dict[int, Replication]:
        """Those that are saved. If more are needed, today's method must have run these."""
        paths = {index: self.folder / f"{index}.npz" for index in range(replications)}
        saved = {index: _read(path) for index, path in paths.items() if path.exists()}
        self._require_same_function({i: saved[i].replication for i in list(saved)[:CHECKED]})
        if len(saved) < replications:
            self._require_same_algorithm(saved)
        if self._unverified:
            logging.getLogger("barbf_jax").warning(
                f"{self.folder} comes from an earlier release, which did not record all of this "
                "method's priors and code. If they have changed, use a new checkpoint folder."
            )
        return {index: each.replication for index, each in saved.items()}

    def _require_same_algorithm(self, saved: dict[int, Saved]) -> None:
        if self._unverified:
            cause = (
                "an earlier release, which did not fully record priors or the code of your own "
                "classes"
            )
        elif any(each.revision != self._method.revision for each in saved.values()):
            cause = f"another release, in which {self._method.name!r} was a different algorithm"
        elif any(np.isnan(each.replication.ys).any() > each.wary for each in saved.values()):
            cause = "an earlier release, whose studies did not learn where evaluations fail"
        else:
            return
        whole = min(set(range(len(saved) + 1)) - saved.keys())
        raise ValueError(
            f"{self.folder} was filled by {cause}, so it cannot be extended. Ask for at most "
            f"{whole} replications to open it as it is, or use a new checkpoint folder."
        )

    def _require_same_function(self, saved: dict[int, Replication]) -> None:
        problem = self._problem

        @compiled
        def evaluate(index: jax.Array, codes: jax.Array) -> jax.Array:
            return problem.true_values(codes, problem.draw(Keys.of(self._seed, index).instance))

        for index, (xs, _, true_ys) in saved.items():
            table = true_ys.reshape(len(xs), -1)
            row = int(np.argmax(np.isfinite(table).sum(axis=1)))
            now, size = np.asarray(evaluate(index, xs[row])), np.fmax.reduce(np.abs(table))
            if np.any(np.isfinite(table[row]) & ~(np.abs(now - table[row]) <= 1e-6 * size)):
                raise ValueError(
                    f"{self.folder} holds a study of another function: at {xs[row]} it has "
                    f"{true_ys[row]}, and this function gives {now.squeeze()}. Give the problem a "
                    "new name, or use a new folder."
                )


def _text(identity: dict[str, object]) -> str:
    return json.dumps(identity, indent=1, sort_keys=True)


def _read(path: Path) -> Saved:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            version, xs, ys = int(saved["format"]), saved["xs"], saved["ys"]
            replication = Replication(xs, ys, saved.get("true_ys", ys))
            revision, wary = int(saved.get("revision", 1)), "wary" in saved
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path} is damaged ({error}). Delete it to run it again.") from None
    if version > FORMAT:
        raise ValueError(f"{path} comes from a newer barbf-jax. Upgrade to read it.")
    return Saved(replication, revision, wary)
