"""Results on disk: `<folder>/<suite>/<optimizer>.jsonl`, one line for each finished run."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from yardstick.problems import Array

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
    """The regret at the end of the budget."""
    return record["trace"][-1][1]


@dataclass(frozen=True)
class Store:
    """A folder of results."""

    folder: Path

    def append(self, suite: str, optimizer: str, record: Record) -> None:
        """Add one finished run."""
        path = self._path(suite, optimizer)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a", encoding="utf-8") as file:
            file.write(json.dumps(record, separators=(",", ":")) + "\n")

    def read(self, suite: str, optimizer: str) -> dict[str, Record]:
        """One optimizer's records, by run name."""
        path = self._path(suite, optimizer)
        lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
        return {record["run"]: record for record in map(json.loads, lines)}

    def results(self, suite: str, optimizers: Sequence[str] | None = None) -> Results:
        """The records of those optimizers (by default, of all) that have run the suite."""
        names = optimizers or sorted(path.stem for path in (self.folder / suite).glob("*.jsonl"))
        return {name: runs for name in names if (runs := self.read(suite, name))}

    def suites(self) -> list[str]:
        """The suites that have results."""
        return sorted({path.parent.name for path in self.folder.glob("*/*.jsonl")})

    def _path(self, suite: str, optimizer: str) -> Path:
        return self.folder / suite / f"{optimizer}.jsonl"
