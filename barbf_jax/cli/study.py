"""`barbf study`: replicated searches of one problem, summarized as in the paper."""

import csv
import dataclasses
import json
import math
import runpy
import sys
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from barbf_jax.cli import options

if TYPE_CHECKING:
    from barbf_jax.study.problem import Problem

COLUMNS = {"q05": "5%", "q1": "Q1", "median": "median", "q3": "Q3", "q95": "95%", "mean": "mean"}


def study(
    problem: Annotated[
        str,
        Argument(
            help="branin, branin-fine, ronkkonen2, ronkkonen3, hartmann4, rastrigin8; "
            "a family such as noisy-ackley-4 (shifted, rotated or noisy; ellipsoid, rosenbrock, "
            "ackley or rastrigin; 2 to 100 inputs); or FILE.py:NAME for your own barbf.Problem."
        ),
    ],
    method: Annotated[
        list[str] | None,
        Option(help="A method to run; repeat it to compare.  [default: barbf-plus]"),
    ] = None,
    replications: Annotated[int, Option(min=1, help="Searches for each method.")] = 20,
    seed: options.Seed = 0,
    sweeps: Annotated[
        int | None, Option(help="Sweeps a step for barbf and m-barbf.  [default: 10000]")
    ] = None,
    budget: Annotated[
        int | None, Option(min=1, help="Evaluations in a search.  [default: the problem's]")
    ] = None,
    noise: Annotated[
        float | None,
        Option(min=0, help="The sd of added noise.  [default: the problem's]"),
    ] = None,
    workers: Annotated[
        int | None, Option(min=1, help="The most processes.  [default: one for each core]")
    ] = None,
    checkpoint: Annotated[
        Path | None, Option(metavar="FOLDER", help="Keep finished replications here, and resume.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the best-so-far curves in this image.")
    ] = None,
    regret: Annotated[
        bool, Option("--regret", help="Make --plot draw the regret, with bands.")
    ] = False,
    as_json: options.Json = False,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV.")] = False,
) -> None:
    """Repeat a search many times, summarize the best values, and compare the methods."""
    from barbf_jax.methods.barbf import BaRBF
    from barbf_jax.methods.registry import resolve
    from barbf_jax.study.batches import searching
    from barbf_jax.study.comparison import compare
    from barbf_jax.study.replication import replicate

    if as_json and as_csv:
        raise ValueError("Choose one of --json and --csv.")
    changes: dict[str, Any] = {
        k: v for k, v in (("budget", budget), ("noise", noise)) if v is not None
    }
    target = dataclasses.replace(_load(problem), **changes) if changes else _load(problem)
    methods = [resolve(name) for name in method or ["barbf-plus"]]
    if sweeps is not None:
        if not any(isinstance(m, BaRBF) for m in methods):
            raise ValueError("--sweeps applies to barbf and m-barbf: add --method barbf.")
        methods = [
            dataclasses.replace(m, sweeps=sweeps) if isinstance(m, BaRBF) else m for m in methods
        ]
    for each in methods:  # so that none is refused after another has run
        searching(target, each)
    if regret and (plot is None or target.optimum is None):
        raise ValueError("--regret needs --plot FILE, and a problem with an optimum.")
    if plot is not None:
        from barbf_jax.report.studies import plot_curves
        from barbf_jax.report.style import require_matplotlib

        require_matplotlib()
        if not plot.parent.is_dir() or plot.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise ValueError(
                f"--plot needs a .png, .svg or .pdf in an existing folder, not {plot}."
            )

    studies = [
        replicate(
            target,
            method=m,
            replications=replications,
            seed=seed,
            checkpoint=checkpoint,
            workers=workers,
        )
        for m in methods
    ]
    rows = [{"method": s.method.name, **s.summary()} for s in studies]
    pairs = [
        {"a": a.method.name, "b": b.method.name, **dataclasses.asdict(compare(a, b))}
        for a, b in combinations(studies, 2)
    ]
    optimum = None if callable(target.optimum) else target.optimum
    if as_json:
        for row, finished in zip(rows, studies, strict=True):
            row["best"] = finished.best[:, -1].tolist()
        report = {"problem": target.name, "optimum": optimum, "seed": seed, "methods": rows}
        report |= {"comparisons": pairs} if pairs else {}
        print(json.dumps(json.loads(json.dumps(report), parse_constant=lambda _: None), indent=2))
    elif as_csv:
        writer = csv.DictWriter(sys.stdout, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    else:
        known = "" if optimum is None else f"; the optimum is {optimum:g}"
        print(f"{target.name}: {_measure(target)}{known}\n\n{_table(rows)}")
        if pairs:
            better = "higher" if target.sign > 0 else "lower"
            print(f"\nPaired by replication; ties count half, and {better} is better\n")
            print(_comparisons(pairs))
    if plot is not None:
        plot_curves(*studies, regret=regret).savefig(plot, dpi=150)


def _load(text: str) -> "Problem":
    from barbf_jax.study.problem import Problem, as_problem

    path, _, name = text.rpartition(":")
    if not path.endswith(".py"):
        return as_problem(text)
    sys.path.insert(0, str(Path(path).resolve().parent))
    found = runpy.run_path(path).get(name)
    if not isinstance(found, Problem):
        raise ValueError(f"{path} must define {name} = barbf.Problem(...), but it is {found!r}.")
    return found


def _measure(problem: "Problem") -> str:
    true = ", judged without the noise" * any(problem.deviations)
    if problem.outcomes is None:
        return f"the best of {problem.budget} evaluations{true}"
    return f"the {problem.measure} after {problem.budget} evaluations{true}"


def _comparisons(pairs: list[dict[str, Any]]) -> str:
    lines = [["a against b", "a wins", "95% interval", "ties", "mean of a - b", "95% interval"]]
    for pair in pairs:
        (least, most), (low, high) = pair["interval"], pair["difference_interval"]
        lines.append(
            [
                f"{pair['a']} against {pair['b']}",
                f"{pair['wins']:.0%}",
                f"{least:.0%} to {most:.0%}",
                str(pair["ties"]),
                "-" if math.isnan(pair["difference"]) else f"{pair['difference']:+.3g}",
                f"{low:+.3g} to {high:+.3g}" if math.isfinite(low) or math.isfinite(high) else "-",
            ]
        )
    return _aligned(lines)


def _table(rows: list[dict[str, Any]]) -> str:
    lines = [["method", *COLUMNS.values(), "sd", "hits"]]
    for row in rows:
        values = [
            f"{row[c]:.4f}" if 0.01 <= abs(row[c]) < 1e5 else f"{row[c]:.3g}" for c in COLUMNS
        ]
        sd = "-" if row["sd"] is None else f"{row['sd']:.2g}"
        hits = "-" if row["hits"] is None else f"{row['hits']}/{row['replications']}"
        lines.append([row["method"], *values, sd, hits])
    return _aligned(lines)


def _aligned(lines: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
        for line in lines
    )
