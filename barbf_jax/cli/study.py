"""`barbf study`: replicated searches of one problem, summarized as in the paper."""

import csv
import dataclasses
import json
import runpy
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from barbf_jax.cli import options

COLUMNS = {"q05": "5%", "q1": "Q1", "median": "median", "q3": "Q3", "q95": "95%", "mean": "mean"}


def study(
    problem: Annotated[
        str,
        Argument(
            help="branin, branin-fine, ronkkonen2, ronkkonen3, hartmann4, rastrigin8, "
            "or FILE.py:NAME for a barbf.Problem of your own."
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
    checkpoint: Annotated[
        Path | None, Option(metavar="FOLDER", help="Keep finished replications here, and resume.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the best-so-far curves in this image.")
    ] = None,
    as_json: options.Json = False,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV.")] = False,
) -> None:
    """Repeat a search many times, and summarize the best values found."""
    from barbf_jax.methods.barbf import BaRBF
    from barbf_jax.methods.registry import resolve
    from barbf_jax.study.batches import use_every_core
    from barbf_jax.study.replication import replicate

    if as_json and as_csv:
        raise ValueError("Choose one of --json and --csv.")
    use_every_core()
    target = _load(problem)
    methods = [resolve(name) for name in method or ["barbf-plus"]]
    if sweeps is not None:
        if not any(isinstance(m, BaRBF) for m in methods):
            raise ValueError("--sweeps applies to barbf and m-barbf: add --method barbf.")
        methods = [
            dataclasses.replace(m, sweeps=sweeps) if isinstance(m, BaRBF) else m for m in methods
        ]
    if plot is not None:
        from barbf_jax.report.studies import plot_curves
        from barbf_jax.report.style import require_matplotlib

        require_matplotlib()
        if not plot.parent.is_dir() or plot.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise ValueError(
                f"--plot needs a .png, .svg or .pdf in an existing folder, not {plot}."
            )

    studies = [
        replicate(target, method=m, replications=replications, seed=seed, checkpoint=checkpoint)
        for m in methods
    ]
    rows = [{"method": s.method.name, **s.summary()} for s in studies]
    if as_json:
        for row, finished in zip(rows, studies, strict=True):
            row["best"] = finished.best[:, -1].tolist()
        report = {"problem": target.name, "optimum": target.optimum, "seed": seed, "methods": rows}
        print(json.dumps(json.loads(json.dumps(report), parse_constant=lambda _: None), indent=2))
    elif as_csv:
        writer = csv.DictWriter(sys.stdout, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    else:
        known = "" if target.optimum is None else f"; the optimum is {target.optimum:g}"
        print(f"{target.name}: the best of {target.budget} evaluations{known}\n")
        print(_table(rows))
    if plot is not None:
        plot_curves(*studies).savefig(plot, dpi=150)


def _load(text: str) -> Any:
    from barbf_jax.study.problem import Problem, as_problem

    path, _, name = text.rpartition(":")
    if not path.endswith(".py"):
        return as_problem(text)
    sys.path.insert(0, str(Path(path).resolve().parent))
    found = runpy.run_path(path).get(name)
    if not isinstance(found, Problem):
        raise ValueError(f"{path} must define {name} = barbf.Problem(...), but it is {found!r}.")
    return found


def _table(rows: list[dict[str, Any]]) -> str:
    lines = [["method", *COLUMNS.values(), "sd", "hits"]]
    for row in rows:
        values = [
            f"{row[c]:.4f}" if 0.01 <= abs(row[c]) < 1e5 else f"{row[c]:.3g}" for c in COLUMNS
        ]
        sd = "-" if row["sd"] is None else f"{row['sd']:.2g}"
        hits = "-" if row["hits"] is None else f"{row['hits']}/{row['replications']}"
        lines.append([row["method"], *values, sd, hits])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
        for line in lines
    )
