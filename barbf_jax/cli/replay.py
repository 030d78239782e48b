"""`barbf replay`: search a finished table as if each row were being measured now."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypedDict

from typer import Argument, Option

from barbf_jax.cli import options

if TYPE_CHECKING:
    from barbf_jax.tables.sheet import Reading

Inputs = dict[str, str | float]


class Summary(TypedDict):
    """What `--json` prints."""

    objective: str
    direction: str
    inputs: list[str]
    rows: int
    method: str
    budget: int
    batch: int
    replications: int
    seed: int
    true_best: float
    true_best_row: Inputs
    best: list[float]
    best_rows: list[Inputs]
    mean_best: float
    standard_error: float | None
    hits: int
    mean_curve: list[float]
    random_mean_best: float
    random_hit_chance: float


def replay(
    table: Annotated[Path, Argument(metavar="TABLE", help="Measurements, in CSV or xlsx.")],
    maximize: Annotated[str | None, Option(metavar="COLUMN", help="The objective.")] = None,
    minimize: Annotated[str | None, Option(metavar="COLUMN", help="The objective.")] = None,
    ignore: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Not an input. May be repeated.")
    ] = None,
    text: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Labels, though most look like numbers.")
    ] = None,
    descriptors: Annotated[
        list[str] | None,
        Option(metavar="COLUMN=FILE", help="Numbers that describe its labels. May be repeated."),
    ] = None,
    budget: Annotated[int, Option(min=1, help="How many rows a search may measure.")] = 50,
    batch: Annotated[int, Option(min=1, help="How many rows are measured at once.")] = 1,
    replications: Annotated[int, Option(min=1, max=10_000, help="How many searches.")] = 1,
    method: options.MethodName = "barbf-plus",
    seed: options.Seed = 0,
    n_initial: options.Initial = None,
    as_json: options.Json = False,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    sheet: options.SheetName = None,
) -> None:
    """Search a finished table as if it were being measured, and compare with random search.

    Rows with equal inputs are averaged. Replication i uses the seed plus i.
    """
    import numpy as np

    from barbf_jax.space.finite import Table
    from barbf_jax.tables.measurements import read_measurements
    from barbf_jax.tables.sheet import Reading

    if (maximize is None) == (minimize is None):
        raise ValueError("Name the objective's column with either --maximize or --minimize.")
    objective = maximize or minimize or ""
    direction, sign = ("minimize", -1.0) if maximize is None else ("maximize", 1.0)
    reading = Reading(encoding, decimal, sheet)
    files = _descriptor_files(descriptors or [], [objective, *(ignore or [])])
    rows, means = read_measurements(
        table, objective, ignore or [], [*(text or []), *files], reading
    )
    space = Table(rows, descriptors=_descriptors(table, rows, files, reading))
    values, budget = np.array(means), min(budget, len(rows))

    from barbf_jax.campaign import replay as engine
    from barbf_jax.campaign.campaign import Campaign
    from barbf_jax.campaign.progress import progress_bar
    from barbf_jax.campaign.settings import SearchSettings

    orders: list[list[int]] = []
    with progress_bar(replications * budget, None) as show:
        for own_seed in range(seed, seed + replications):
            settings = SearchSettings(
                direction=direction,
                method=method,
                seed=own_seed,
                n_initial=n_initial,
                budget=budget,
            )
            campaign = Campaign(space, settings)
            orders.append(
                engine.replay(
                    campaign, values, budget, batch, lambda n: show(len(orders) * budget + n, "")
                )
            )
    gains = sign * values
    measured = np.where(np.isnan(gains), np.nanmin(gains), gains)[np.array(orders)]
    curves = np.maximum.accumulate(measured, axis=1)
    found = sign * curves[:, -1]
    expected, chance = engine.random_search(gains, budget)
    summary: Summary = {
        "objective": objective,
        "direction": direction,
        "inputs": list(rows[0]),
        "rows": len(rows),
        "method": campaign.method.name,
        "budget": budget,
        "batch": batch,
        "replications": replications,
        "seed": seed,
        "true_best": float(values[np.nanargmax(gains)]),
        "true_best_row": rows[np.nanargmax(gains)],
        "best": found.tolist(),
        "best_rows": [rows[order[np.argmax(m)]] for order, m in zip(orders, measured, strict=True)],
        "mean_best": float(found.mean()),
        "standard_error": float(found.std(ddof=1) / len(found) ** 0.5) if len(found) > 1 else None,
        "hits": int(np.sum(curves[:, -1] == np.nanmax(gains))),
        "mean_curve": (sign * curves.mean(axis=0)).tolist(),
        "random_mean_best": sign * expected,
        "random_hit_chance": chance,
    }
    print(json.dumps(summary) if as_json else _in_words(summary))


def _descriptor_files(arguments: list[str], others: list[str]) -> dict[str, Path]:
    """Split each COLUMN=FILE. `others` are the columns that are not inputs."""
    files = {}
    for argument in arguments:
        column, _, file = (part.strip() for part in argument.partition("="))
        if not column or not file:
            raise ValueError(
                f"--descriptors takes COLUMN=FILE, as in ligand=ligands.csv, not {argument!r}."
            )
        if column in files:
            raise ValueError(f"--descriptors names {column!r} twice: give it one file.")
        if column in others:
            raise ValueError(f"--descriptors names {column!r}, which is not an input.")
        files[column] = Path(file).expanduser()  # a shell leaves a ~ after the = alone
    return files


def _descriptors(
    table: Path, rows: list[Inputs], files: dict[str, Path], reading: "Reading"
) -> dict[str, dict[str | float, list[float]]]:
    """Read each described column's file, by the table's own name for the column."""
    from barbf_jax.tables.descriptors import read_descriptors
    from barbf_jax.tables.header import locate

    names = list(rows[0])
    columns = [names[j] for j in locate(table, names, list(files))]
    return {
        name: read_descriptors(file, list(dict.fromkeys(row[name] for row in rows)), reading)
        for name, file in zip(columns, files.values(), strict=True)
    }


def _in_words(s: Summary) -> str:
    def point(row: Inputs) -> str:
        cells = (f"{v:.15g}" if isinstance(v, float) else repr(v) for v in row.values())
        return ", ".join(f"{name} = {cell}" for name, cell in zip(row, cells, strict=True))

    error = "" if s["standard_error"] is None else f" ± {s['standard_error']:.2g}"
    pick = max if s["direction"] == "maximize" else min
    lines = [
        (s["method"], f"{s['mean_best']:.6g}{error}", f"{s['hits']} of {s['replications']}"),
        ("random (expected)", f"{s['random_mean_best']:.6g}", f"{s['random_hit_chance']:.1%}"),
        ("true best", f"{s['true_best']:.6g}", ""),
    ]
    return "\n".join(
        [
            f"{s['direction'].capitalize()} {s['objective']} by measuring {s['budget']} of "
            f"{s['rows']:,} different rows, {s['batch']} at a time.",
            f"Inputs: {', '.join(s['inputs'])}",
            "",
            *(
                f"{name:<19}{best:<20}{hits}".rstrip()
                for name, best, hits in [("", "best found", "reached the true best"), *lines]
            ),
            "",
            f"Best found: {point(s['best_rows'][s['best'].index(pick(s['best']))])}",
            f"True best:  {point(s['true_best_row'])}",
        ]
    )
