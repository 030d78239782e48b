"""Make every table and figure of the paper, with its results beside ours.

python scripts/reproduce_paper.py            # the paper's settings; resumes if interrupted
python scripts/reproduce_paper.py --quick    # the same code on shortened searches
python scripts/reproduce_paper.py --archive benchmarks/paper.zip --stored    # run no search
"""

import argparse
import dataclasses
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from checkpoint_archive import unpacked

import barbf_jax as barbf
from barbf_jax.methods.method import Method
from barbf_jax.methods.registry import resolve
from barbf_jax.study.checkpoint import Checkpoint
from barbf_jax.study.problem import PAPER, as_problem


class Row(NamedTuple):
    """A result that the paper reports, after its whole budget or after `evaluations`."""

    problem: str
    method: str
    mean: float
    sd: float
    hits: int | None
    evaluations: int | None = None


ROWS = [
    Row("branin", "barbf", 1.0448, 0.0033, 29),
    Row("branin", "g-msrbf", 1.0425, 0.0152, 20),
    Row("branin", "ego", 1.0473, 0.0, 60),
    Row("branin", "m-barbf", 1.0458, 0.0028, 38),
    Row("ronkkonen2", "barbf", 0.4775, 0.00047, 43),
    Row("ronkkonen2", "g-msrbf", 0.4529, 0.0363, 11),
    Row("ronkkonen2", "ego", 0.4526, 0.0344, 18),
    Row("ronkkonen3", "barbf", 0.3581, 0.00034, 9),
    Row("ronkkonen3", "g-msrbf", 0.3334, 0.0234, 0),
    Row("ronkkonen3", "ego", 0.3566, 0.0048, 5),
    Row("hartmann4", "barbf", 3.0936, 0.0746, 15),
    Row("hartmann4", "g-msrbf", 3.0903, 0.0972, 13),
    Row("hartmann4", "ego", 3.1099, 0.0531, 19),
    Row("rastrigin8", "barbf", -7.4002, 2.9071, None),
    Row("rastrigin8", "g-msrbf", -7.6108, 2.4987, None),
    Row("branin-fine", "barbf", 1.0469, 0.00094, 17, evaluations=46),
    Row("branin-fine", "barbf", 1.0472, 0.000095, 40),
]
HEADER = (
    "| problem | method | 5% | Q1 | median | Q3 | 95% | mean | sd | hits "
    "| paper: mean | sd | hits | z |\n|---|---" + "|--:" * 12 + "|"
)


def run(row: Row, args: argparse.Namespace, checkpoint: Path) -> barbf.Study:
    problem, method = as_problem(row.problem), resolve(row.method)
    replications = args.replications or (2 if args.quick else PAPER[row.problem][-1])
    if args.quick:
        problem = dataclasses.replace(problem, n_initial=10, budget=16)
        if isinstance(method, barbf.BaRBF):
            method = dataclasses.replace(method, sweeps=100)
    if args.stored:
        replications = min(replications, len(stored(checkpoint, problem, method)))
        if not replications:
            raise SystemExit(f"The archive holds no run of {row.method} on {row.problem}.")
    return barbf.replicate(problem, method=method, replications=replications, checkpoint=checkpoint)


def stored(checkpoint: Path, problem: barbf.Problem, method: Method) -> list[int]:
    """The method's revision in each stored replication, up to the first that is missing."""
    folder, revisions = Checkpoint(checkpoint, problem, method, seed=0).folder, []
    while (path := folder / f"{len(revisions)}.npz").exists():
        with np.load(path) as saved:
            revisions.append(int(saved.get("revision", 1)))
    return revisions


def line(row: Row, study: barbf.Study, checkpoint: Path) -> str:
    """z is our mean minus the paper's, both at four decimals, in standard errors of that.

    A dagger marks runs that an earlier revision of the method made.
    """
    earlier = set(stored(checkpoint, study.problem, study.method)) != {study.method.revision}
    ours = study.summary(min(row.evaluations or study.problem.budget, study.problem.budget))
    error = math.sqrt(ours["sd"] ** 2 / ours["replications"] + row.sd**2 / PAPER[row.problem][-1])
    difference = round(ours["mean"], 4) - row.mean
    z = difference / max(error, 1e-12)
    name = row.problem + (f", {row.evaluations} evaluations" if row.evaluations else "")
    values = [f"{ours[column]:.4f}" for column in ("q05", "q1", "median", "q3", "q95", "mean")]
    hits = ["", ""] if row.hits is None else [f"{ours['hits']}/{ours['replications']}", row.hits]
    cells = [name, row.method + " †" * earlier, *values, f"{round(ours['sd'], 9):.2g}", hits[0]]
    cells += [f"{row.mean:.4f}", f"{row.sd:.2g}", hits[1], f"{z:+.1f}"]
    return "| " + " | ".join(map(str, cells)) + " |"


def draw(problem: str, studies: list[barbf.Study], output: Path) -> None:
    figures = {"curves": barbf.plot_curves(*studies)}
    if problem in ("branin", "ronkkonen2"):
        figures["contour"] = barbf.plot_contour(problem)
    if problem == "branin":
        figures["surrogates"] = barbf.plot_surrogates(studies[0])
    for kind, figure in figures.items():
        figure.savefig(output / f"{problem}-{kind}.png", dpi=90)


def reproduce(args: argparse.Namespace, checkpoint: Path) -> None:
    lines = [HEADER]
    print(HEADER, flush=True)
    for problem in args.problems or dict.fromkeys(row.problem for row in ROWS):
        studies = {}
        for row in (row for row in ROWS if row.problem == problem):
            studies[row.method] = run(row, args, checkpoint)
            lines.append(line(row, studies[row.method], checkpoint))
            print(lines[-1], flush=True)
            (args.output / "table.md").write_text("\n".join(lines) + "\n", encoding="utf-8")
        draw(problem, list(studies.values()), args.output)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="2 replications of 16 evaluations")
    parser.add_argument("--output", type=Path, default=Path("paper-results"))
    parser.add_argument(
        "--archive", type=Path, help="the finished replications (default: OUTPUT/checkpoints.zip)"
    )
    parser.add_argument("--stored", action="store_true", help="only what the archive holds")
    parser.add_argument("--problems", nargs="+", choices=PAPER, help="default: all")
    parser.add_argument("--replications", type=int, help="default: the paper's")
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    with unpacked(args.archive or args.output / "checkpoints.zip") as checkpoint:
        reproduce(args, checkpoint)


if __name__ == "__main__":
    main()
