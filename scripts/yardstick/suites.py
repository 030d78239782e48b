"""The test problems, each rebuilt from a small identity."""

import csv
import zlib
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from yardstick.problems import Array, Objective, Problem

_HARTMANN_WEIGHTS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN_SCALES = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_HARTMANN_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


@dataclass(frozen=True)
class TableSource:
    """A CSV file of numeric inputs and one objective column, which is maximized."""

    path: Path
    objective: str

    @property
    def suite(self) -> str:
        """The name under which this table's results are stored."""
        return f"table-{self.path.stem}"


@dataclass(frozen=True)
class Case:
    """The identity of a run, from which all of its randomness follows."""

    suite: str
    seed: int  # for BBOB, the instance
    function: int = 0  # BBOB only
    dim: int = 0  # BBOB only
    table: TableSource | None = None

    @property
    def name(self) -> str:
        """The key of the run's record, such as `bbob/f7/d5/1` or `ackley20/0`."""
        detail = f"/f{self.function}/d{self.dim}" if self.suite == "bbob" else ""
        return f"{self.suite}{detail}/{self.seed}"

    def seed_for(self, purpose: str) -> int:
        """A 31-bit seed that depends only on the identity and the purpose."""
        return zlib.crc32(f"{self.name}:{purpose}".encode()) >> 1

    def rng(self, purpose: str) -> np.random.Generator:
        """A generator seeded by `seed_for`."""
        return np.random.default_rng(self.seed_for(purpose))

    def problem(self) -> Problem:
        """Build the problem."""
        if self.table is not None:
            return _table(self.table)
        return _bbob(self) if self.suite == "bbob" else HIGH_DIMENSIONAL[self.suite](self)


def ackley(x: Array) -> float:
    """Ackley's function; 0 at the origin."""
    bowl = -20 * np.exp(-0.2 * np.sqrt(np.mean(x**2)))
    return float(bowl - np.exp(np.mean(np.cos(2 * np.pi * x))) + 20 + np.e)


def branin(u: Array) -> float:
    """Branin's function, with [-5, 10] x [0, 15] mapped to the unit square."""
    x, y = 15 * u[0] - 5, 15 * u[1]
    valley = y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6
    return float(valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10)


def hartmann6(u: Array) -> float:
    """Hartmann's function on the six-dimensional unit cube."""
    distances = np.sum(_HARTMANN_SCALES * (u - _HARTMANN_CENTRES) ** 2, axis=1)
    return float(-_HARTMANN_WEIGHTS @ np.exp(-distances))


def _box(low: float, high: float, dim: int) -> Array:
    return np.tile([low, high], (dim, 1)).astype(float)


def _hidden(function: Objective, active: int, dim: int, case: Case) -> Objective:
    positions = case.rng("positions").permutation(dim)[:active]
    return lambda x: function(x[positions])


def _ackley20(_: Case) -> Problem:
    return Problem(ackley, _box(-5, 10, 20), minimum=0.0, budget=200, n_initial=40)


def _branin30(case: Case) -> Problem:
    objective = _hidden(branin, 2, 30, case)
    return Problem(objective, _box(0, 1, 30), minimum=1.25 / np.pi, budget=50, n_initial=10)


def _hartmann100(case: Case) -> Problem:
    objective = _hidden(hartmann6, 6, 100, case)
    return Problem(objective, _box(0, 1, 100), minimum=-3.32236801141551, budget=200, n_initial=20)


HIGH_DIMENSIONAL: dict[str, Callable[[Case], Problem]] = {
    "ackley20": _ackley20,
    "branin30": _branin30,
    "hartmann100": _hartmann100,
}


def _bbob(case: Case) -> Problem:
    import ioh

    d = case.dim
    function = ioh.get_problem(case.function, case.seed, d, ioh.ProblemClass.BBOB)
    return Problem(
        lambda x: function(x.tolist()),
        _box(-5, 5, d),
        minimum=function.optimum.y,
        budget=10 * d + 10,
        n_initial=2 * d + 2,
    )


def _table(source: TableSource) -> Problem:
    """Average the rows with equal inputs, and negate the objective."""
    measurements: dict[tuple[float, ...], list[float]] = defaultdict(list)
    with source.path.open(newline="", encoding="utf-8-sig") as file:
        reader = csv.DictReader(file)
        if source.objective not in (reader.fieldnames or ()):
            raise ValueError(f"{source.path.name} has no column {source.objective!r}")
        for line in reader:
            value = float(line.pop(source.objective))
            measurements[tuple(map(float, line.values()))].append(value)
    rows = np.array(list(measurements))
    values = -np.array([np.mean(repeats) for repeats in measurements.values()])

    def look_up(x: Array) -> float:
        nearest = np.abs(rows - x).sum(axis=1).argmin()
        if not np.allclose(rows[nearest], x):
            raise ValueError(f"{x} is not a row of {source.path.name}")
        return float(values[nearest])

    bounds = np.column_stack([rows.min(axis=0), rows.max(axis=0)])
    return Problem(look_up, bounds, float(values.min()), budget=50, n_initial=10, rows=rows)
