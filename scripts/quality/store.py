"""Results on disk: a JSON Lines file, with one line for each finished run."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from quality.parameters import Array

Record = dict[str, Any]
Results = dict[str, dict[str, Record]]  # optimizer -> run name -> record


def rounded(value: float, digits: int = 6) -> float:
    """Round to significant digits."""
    return float(f"{value:.{digits}g}")


def change_points(regrets: Sequence[float] | Array) -> list[tuple[int, float]]:
    """The best-so-far curve as (evaluation, regret) wherever it falls, counting from 1."""
    points: list[tuple[int, float]] = []
    for evaluation, regret in enumerate(map(rounded, regrets), start=1):
        if regret < (points[-1][1] if points else np.inf):
            points.append((evaluation, regret))
    return points


def curve(record: Record) -> Array:
    """The best-so-far regret after each evaluation."""
    regrets = np.full(record["budget"], np.inf)
    for evaluation, regret in record["trace"]:
        regrets[evaluation - 1 :] = regret
    return regrets


def final_regret(record: Record) -> float:
    """The regret at the end of the budget: infinite if no point was feasible."""
    return record["trace"][-1][1] if record["trace"] else np.inf


def mean_regret(record: Record) -> float:
    """The best-so-far regret after each step that follows the initial points, averaged."""
    batch, budget = record["batch"], record["budget"]
    ends = np.minimum(np.arange(record["n_initial"], budget, batch) + batch, budget)
    return float(curve(record)[ends - 1].mean())


@dataclass(frozen=True)
class Store:
    """A file of results. If a run is there twice, the later line counts."""

    path: Path

    def append(self, suite: str, optimizer: str, record: Record) -> None:
        """Add one finished run."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        line = json.dumps({"suite": suite, "optimizer": optimizer} | record, separators=(",", ":"))
        with self.path.open("a", encoding="utf-8") as file:
            file.write(line + "\n")

    def drop(self, optimizers: Sequence[str]) -> None:
        """Remove every run of those optimizers."""
        lines = self.path.read_text(encoding="utf-8").splitlines(keepends=True)
        kept = [line for line in lines if json.loads(line)["optimizer"] not in optimizers]
        draft = self.path.with_suffix(".partial")
        draft.write_text("".join(kept), encoding="utf-8")
        draft.replace(self.path)

    def read(self, optimizers: Sequence[str] | None = None) -> dict[str, Results]:
        """Each suite's records of those optimizers (by default, of all), sorted by both."""
        lines = self.path.read_text(encoding="utf-8").splitlines() if self.path.exists() else []
        suites: dict[str, Results] = {}
        for record in sorted(map(json.loads, lines), key=itemgetter("suite", "optimizer")):
            suite, optimizer = record.pop("suite"), record.pop("optimizer")
            if not optimizers or optimizer in optimizers:
                suites.setdefault(suite, {}).setdefault(optimizer, {})[record["run"]] = record
        return suites
