"""The identity of a run, from which its problem and all of its randomness follow."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class TableSource:
    """One outcome of a CSV file of experiments."""

    name: str
    path: Path
    outcome: str
    maximize: bool = True
    inputs: tuple[str, ...] = ()  # by default, every other column
    others: tuple["TableSource", ...] = ()  # further objectives, from the same file

    @property
    def sign(self) -> int:
        """The factor that turns the outcome into a value to minimize, and back."""
        return -1 if self.maximize else 1


@dataclass(frozen=True)
class Case:
    """One problem of a suite under one seed."""

    suite: str
    seed: int  # for BBOB functions, also the instance
    function: int = 0  # counted from 1, in a suite of several
    dim: int = 0  # in a suite that runs each function in several dimensions
    table: TableSource | None = None

    @property
    def name(self) -> str:
        """The key of the run's record, such as `bbob/f7/d5/1` or `tables/alkox/0`."""
        parts = [self.suite]
        if self.table and self.suite != f"table-{self.table.name}":
            parts.append(self.table.name)
        if self.function:
            parts.append(f"f{self.function}")
        if self.dim:
            parts.append(f"d{self.dim}")
        return "/".join([*parts, str(self.seed)])

    def seed_for(self, purpose: str) -> int:
        """A 31-bit seed that depends only on the identity and the purpose."""
        return zlib.crc32(f"{self.name}:{purpose}".encode()) >> 1

    def rng(self, purpose: str) -> np.random.Generator:
        """A generator seeded by `seed_for`."""
        return np.random.default_rng(self.seed_for(purpose))
