"""Each comparison as rows of the table."""

import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from timing.process import probe, run
from timing.rows import Row, Sizes, in_turns
from timing.searches import objective

PEERS = {"optuna-gp": "Optuna's GP", "botorch": "BoTorch"}
RIVALS = "barbf-plus", "optuna-gp"


def _steps(peers: dict[str, str], rows: int, dim: int, two: bool, sizes: Sizes) -> Iterator[Row]:
    def one_round() -> dict[str, float]:
        arguments = rows, dim, sizes.steps, two, sizes.cpu
        ours, compiling = probe("searches.our_steps", *arguments).result
        theirs = {peer: probe("searches.peer_steps", peer, *arguments).result for peer in peers}
        return theirs | {"ours": ours, "compiling": compiling}

    times = in_turns(one_round, sizes)
    work = f"`tell` + `ask` at N = {rows}, d = {dim}" + ", two objectives" * two
    for peer, name in peers.items():
        yield Row(
            work, times["ours"], name, times[peer], times["compiling"], "CPU time" * sizes.cpu
        )


def steps(sizes: Sizes) -> Iterator[Row]:
    for rows, dim in ((50, 4), (100, 8), (200, 20)):
        yield from _steps(PEERS, rows, dim, False, sizes)


def typed(sizes: Sizes) -> Iterator[Row]:
    def one_round(table: bool) -> dict[str, float]:
        arguments = table, 50, sizes.steps, sizes.cpu
        return {name: probe("typed.steps", name, *arguments).result for name in RIVALS}

    for table, space in enumerate(
        ("two reals, integers and choices each", "a table of 2,000 rows")
    ):
        ours, theirs = in_turns(partial(one_round, bool(table)), sizes).values()
        yield Row(f"a step at N = 50, on {space}", ours, "Optuna's GP", theirs, "left out")


def outcomes(sizes: Sizes) -> Iterator[Row]:
    return _steps({"optuna-gp": "Optuna's GP", "ax": "Ax"}, 50, 4, True, sizes)


def search(sizes: Sizes) -> Iterator[Row]:
    def one_round() -> dict[str, float]:
        whole = partial(probe, "searches.whole_search")
        with tempfile.TemporaryDirectory() as cache:
            ours = {state: whole("barbf-plus", 60, 5, cache=cache) for state in ("empty", "warm")}
        runs = ours | {peer: whole(peer, 60, 5) for peer in PEERS}
        return {name: finished.seconds for name, finished in runs.items()}

    times = in_turns(one_round, sizes)
    rival = min(PEERS, key=times.__getitem__)
    others = ", ".join(f"{PEERS[peer]}: {times[peer]:.3g} s" for peer in PEERS if peer != rival)
    for state in ("empty", "warm"):
        work = f"60 evaluations in 5-D, new process, {state} cache"
        yield Row(work, times[state], PEERS[rival], times[rival], note=others)


def _suggest_command(folder: str, rows: int) -> list[str]:
    """`barbf suggest` on a space of four numbers and a table of results, both written here."""
    names = ["a", "b", "c", "d"]
    points = np.random.default_rng(0).random((rows, len(names)))
    space, results = Path(folder, "space.toml"), Path(folder, "results.csv")
    lines = ["[objective]", 'direction = "minimize"', "[parameters]"]
    space.write_text("\n".join(lines + [f"{n} = {{ low = 0, high = 1 }}" for n in names]))
    table = np.column_stack([points, [objective(x) for x in points]])
    np.savetxt(results, table, delimiter=",", header=",".join([*names, "value"]), comments="")
    return [sys.executable, "-m", "barbf_jax.cli", "suggest", str(space), str(results)]


def suggest(sizes: Sizes) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        start = partial(run, _suggest_command(folder, 50), cache=str(Path(folder, "cache")))
        first = start().seconds
        imports = partial(run, [sys.executable, "-c", "import jax, numpyro"])
        times = in_turns(lambda: {"ours": start().seconds, "theirs": imports().seconds}, sizes)
    ours, theirs = times["ours"], times["theirs"]
    work, note = "`barbf suggest` on 50 rows, second run", f"{ours / theirs:.1f}× as long"
    yield Row(work, ours, "`import jax, numpyro`", theirs, first - ours, note)


def plate(sizes: Sizes) -> Iterator[Row]:
    """A plate of 96 suggestions against a single one, each with a cache of its own."""

    def one_round() -> dict[str, float]:
        with tempfile.TemporaryDirectory() as folder:
            command = _suggest_command(folder, 96)
            return {
                f"{count} {state}": run([*command, "-n", count], cache=f"{folder}/{count}").seconds
                for count in ("1", "96")
                for state in ("empty", "warm")
            }

    times = in_turns(one_round, sizes)
    for state in ("empty", "warm"):
        many, one = times[f"96 {state}"], times[f"1 {state}"]
        work = f"`barbf suggest -n 96` on 96 rows, {state} cache"
        yield Row(work, many, "`-n 1`", one, note=f"{many / one:.1f}× as long")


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
    count = sizes.replications
    ours, compiling = probe("paper.our_study", "barbf", sizes.sweeps, count, cores=2).result
    loop = probe("paper.numpy_search", sizes.sweeps).result
    work = f"the Branin study, {count} replications, two cores"
    yield Row(work, ours, "NumPy in a loop", loop * count, compiling, "NumPy timed on 1")


def cores(sizes: Sizes) -> Iterator[Row]:
    """A study on two cores against one, each timed once."""
    sweeps = sizes.sweeps // 4
    for name, arguments in (
        (f"BaRBF with {sweeps:,} sweeps", (sweeps, sizes.replications * 2 // 3)),
        ("the default", (None, sizes.replications * 16)),
    ):
        one, two = (probe("study.replicated", *arguments, cores=count) for count in (1, 2))
        if one.result != two.result:
            raise RuntimeError(f"The replications of {name} differ between one core and two.")
        work = f"{arguments[1]} Branin replications of {name}, two cores, new process"
        yield Row(work, two.seconds, "one core", one.seconds)


def scale(sizes: Sizes) -> Iterator[Row]:
    """Many results in 10 inputs. A step's time is a mean over the model's turns and the trends'."""
    few, many = sizes.results

    def one_round() -> dict[str, float]:
        small, large = (
            probe("searches.our_steps", rows, 10, 4 * sizes.steps, False, sizes.cpu)
            for rows in (few, many)
        )
        times = {"few": small.result[0], "many": large.result[0], "compiling": large.result[1]}
        times |= {"small": small.megabytes, "large": large.megabytes}
        return times | {
            name: probe("searches.first_step", name, few, 10).seconds for name in RIVALS
        }

    t = in_turns(one_round, sizes)
    note = f"{t['large']:.0f} MB against {t['small']:.0f}"
    work = f"`tell` + `ask` at N = {many:,}, d = 10"
    yield Row(work, t["many"], f"N = {few:,}", t["few"], t["compiling"], note)
    work = f"the first step on {few:,} results, d = 10, new process, empty cache"
    yield Row(work, t["barbf-plus"], "Optuna's GP", t["optuna-gp"])


def growth(sizes: Sizes) -> Iterator[Row]:
    """Ten times the size, against the size itself."""
    step = partial(probe, "searches.our_steps")
    scores = partial(probe, "paper.our_sei", sizes.draws // 4, 0)
    replicate = partial(probe, "paper.our_study", "barbf-plus", None, cores=1)
    cases = [
        ("a step at N = {:,}, d = 4", 24, lambda rows: step(rows, 4, sizes.steps // 2)),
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


_DEFAULT = steps, typed, outcomes, search, suggest, plate, scale
TABLES = {table.__name__: table for table in (*_DEFAULT, sweep, sei, study, cores, growth)}
