"""Each comparison as rows of the table. `Sizes` shrinks the work for a quick check."""

import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from timing.process import probe, run
from timing.searches import objective

PEERS = {"optuna-gp": "Optuna's GP", "botorch": "BoTorch"}


class Sizes(NamedTuple):
    steps: int = 10
    repeats: int = 5
    sweeps: int = 10_000
    draws: int = 1200
    levels: int = 21
    replications: int = 60
    cpu: bool = False
    """Whether steps are timed in CPU seconds of all threads, and not by the clock."""


QUICK = Sizes(steps=2, repeats=1, sweeps=100, draws=12, levels=6, replications=10)


class Row(NamedTuple):
    """Times are in seconds, and `ours` leaves out `compiling`, if that is given."""

    work: str
    ours: float
    against: str
    theirs: float
    compiling: float | None = None
    note: str = ""


def _in_turns(measure: Callable[[], dict[str, float]], sizes: Sizes) -> dict[str, float]:
    """Medians over rounds that each time every rival, since a shared machine's speed drifts."""
    rounds = [measure() for _ in range(sizes.repeats)]
    return {name: statistics.median(times[name] for times in rounds) for name in rounds[0]}


def _steps(peers: dict[str, str], rows: int, dim: int, two: bool, sizes: Sizes) -> Iterator[Row]:
    def one_round() -> dict[str, float]:
        arguments = rows, dim, sizes.steps, two, sizes.cpu
        ours, compiling = probe("searches.our_steps", *arguments).result
        theirs = {peer: probe("searches.peer_steps", peer, *arguments).result for peer in peers}
        return theirs | {"ours": ours, "compiling": compiling}

    times = _in_turns(one_round, sizes)
    work = f"`tell` + `ask` at N = {rows}, d = {dim}" + ", two objectives" * two
    for peer, name in peers.items():
        yield Row(
            work, times["ours"], name, times[peer], times["compiling"], "CPU time" * sizes.cpu
        )


def steps(sizes: Sizes) -> Iterator[Row]:
    for rows, dim in ((50, 4), (100, 8), (200, 20)):
        yield from _steps(PEERS, rows, dim, False, sizes)


def outcomes(sizes: Sizes) -> Iterator[Row]:
    return _steps({"optuna-gp": "Optuna's GP", "ax": "Ax"}, 50, 4, True, sizes)


def search(sizes: Sizes) -> Iterator[Row]:
    def one_round() -> dict[str, float]:
        whole = partial(probe, "searches.whole_search")
        with tempfile.TemporaryDirectory() as cache:
            ours = {state: whole("barbf-plus", 60, 5, cache=cache) for state in ("empty", "warm")}
        runs = ours | {peer: whole(peer, 60, 5) for peer in PEERS}
        return {name: finished.seconds for name, finished in runs.items()}

    times = _in_turns(one_round, sizes)
    rival = min(PEERS, key=times.__getitem__)
    others = ", ".join(f"{PEERS[peer]}: {times[peer]:.3g} s" for peer in PEERS if peer != rival)
    for state in ("empty", "warm"):
        work = f"60 evaluations in 5-D, new process, {state} cache"
        yield Row(work, times[state], PEERS[rival], times[rival], note=others)


def suggest(sizes: Sizes) -> Iterator[Row]:
    names = ["a", "b", "c", "d"]
    points = np.random.default_rng(0).random((50, len(names)))
    with tempfile.TemporaryDirectory() as folder:
        space, results = Path(folder, "space.toml"), Path(folder, "results.csv")
        lines = ["[objective]", 'direction = "minimize"', "[parameters]"]
        space.write_text("\n".join(lines + [f"{n} = {{ low = 0, high = 1 }}" for n in names]))
        table = np.column_stack([points, [objective(x) for x in points]])
        np.savetxt(results, table, delimiter=",", header=",".join([*names, "value"]), comments="")
        command = [sys.executable, "-m", "barbf_jax.cli", "suggest", str(space), str(results)]
        start = partial(run, command, cache=str(Path(folder, "cache")))
        first = start().seconds
        imports = partial(run, [sys.executable, "-c", "import jax, numpyro"])
        times = _in_turns(lambda: {"ours": start().seconds, "theirs": imports().seconds}, sizes)
    ours, theirs = times["ours"], times["theirs"]
    work, note = "`barbf suggest` on 50 rows, second run", f"{ours / theirs:.1f}× as long"
    yield Row(work, ours, "`import jax, numpyro`", theirs, first - ours, note)


def sweep(sizes: Sizes) -> Iterator[Row]:
    for form, full in (("shared scale", False), ("free centres and scales", True)):
        for rows in (46, 100):
            t = probe("paper.sweep", rows, full, sizes.sweeps).result
            work, note = (
                f"a sweep at N = {rows}, {form}",
                f"{t['ours'] / t['floor']:.1f}× the floor",
            )
            yield Row(work, t["ours"], "NumPy", t["numpy"], t["compiling"], note)


def sei(sizes: Sizes) -> Iterator[Row]:
    ours = probe("paper.our_sei", sizes.draws, sizes.levels, None)
    theirs = probe("paper.numpy_sei", sizes.draws, sizes.levels, 20).result
    work = f"SEI on the {sizes.levels}⁴ grid, {sizes.draws:,} draws, N = 100"
    yield Row(work, ours.result[0], "NumPy", theirs, ours.result[1], f"{ours.megabytes:.0f} MB")


def study(sizes: Sizes) -> Iterator[Row]:
    count, few = sizes.replications, sizes.replications // 5
    replicate = partial(probe, "paper.our_study", "barbf", sizes.sweeps)
    ours, compiling = replicate(count, cores=2).result
    loop = probe("paper.numpy_search", sizes.sweeps).result
    work = f"the Branin study, {count} replications, two cores"
    yield Row(work, ours, "NumPy in a loop", loop * count, compiling, "NumPy timed on 1")
    times = _in_turns(lambda: {str(n): replicate(few, cores=n).result[0] for n in (1, 2)}, sizes)
    yield Row(f"{few} of those replications", times["2"], "one core", times["1"], compiling)


def growth(sizes: Sizes) -> Iterator[Row]:
    """Ten times the size, against the size itself."""
    step = partial(probe, "searches.our_steps")
    scores = partial(probe, "paper.our_sei", sizes.draws // 4, 0)
    replicate = partial(probe, "paper.our_study", "barbf-plus", None)
    cases = [
        ("a step at N = {:,}, d = 4", 50, lambda rows: step(rows, 4, sizes.steps // 2)),
        ("SEI at {:,} listed candidates", 20_000, scores),
        ("a step at N = 50, d = {}", 10, lambda dim: step(50, dim, sizes.steps)),
        ("{} replications of the default on Branin", sizes.replications // 3, replicate),
    ]
    for work, size, measure in cases:
        small, large = measure(size), measure(10 * size)
        (before, _), (after, compiling) = small.result, large.result
        note = (
            f"{after / before:.1f}× as long; {large.megabytes:.0f} MB against {small.megabytes:.0f}"
        )
        yield Row(work.format(10 * size), after, "a tenth of it", before, compiling, note)


TABLES = {
    table.__name__: table for table in (steps, outcomes, search, suggest, sweep, sei, study, growth)
}
