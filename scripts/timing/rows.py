"""A row of the speed table, and the sizes of the work."""

import statistics
from collections.abc import Callable
from typing import Literal, NamedTuple

HEADER = (
    "| work | ours | compiling | against | theirs | times faster | note |\n"
    "|---|--:|--:|---|--:|--:|---|"
)


class Sizes(NamedTuple):
    steps: int = 10
    repeats: int = 5
    sweeps: int = 10_000
    draws: int = 1200
    levels: int = 21
    replications: int = 60
    results: tuple[int, int] = 1000, 20_000
    cpu: bool = False
    """Whether steps are timed in CPU seconds of all threads, and not by the clock."""


QUICK = Sizes(2, repeats=1, sweeps=100, draws=12, levels=6, replications=10, results=(300, 600))


class Row(NamedTuple):
    """Times are in seconds, and `ours` leaves out `compiling`, unless that is "included"."""

    work: str
    ours: float
    against: str
    theirs: float
    compiling: float | Literal["included", "left out"] = "included"
    note: str = ""

    def __str__(self) -> str:
        compiling = self.compiling if isinstance(self.compiling, str) else f"{self.compiling:.1f} s"
        ours, theirs = _duration(self.ours), _duration(self.theirs)
        ratio = f"{float(f'{self.theirs / self.ours:.2g}'):g}"
        cells = self.work, ours, compiling, self.against, theirs, ratio, self.note
        return f"| {' | '.join(cells)} |"


def _duration(seconds: float) -> str:
    unit, factor = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{float(f'{seconds * factor:.3g}'):,g} {unit}"


def in_turns(measure: Callable[[], dict[str, float]], sizes: Sizes) -> dict[str, float]:
    """Medians over rounds that each time every rival, since a shared machine's speed drifts."""
    rounds = [measure() for _ in range(sizes.repeats)]
    return {name: statistics.median(times[name] for times in rounds) for name in rounds[0]}
