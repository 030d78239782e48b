"""`barbf replay`: search a finished table as if each row were being measured now."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from barbf_jax.cli import options

if TYPE_CHECKING:
    from barbf_jax.cli.replay_scores import Inputs
    from barbf_jax.space.goals import Goals
    from barbf_jax.tables.sheet import Reading


def replay(
    table: Annotated[Path, Argument(metavar="TABLE", help="Measurements, in CSV or xlsx.")],
    maximize: options.Objectives = None,
    minimize: options.Objectives = None,
    ignore: options.Ignored = None,
    text: options.Labels = None,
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

    Several objectives are scored by hypervolume. Rows with equal inputs are averaged.
    Replication i uses the seed plus i.
    """
    from barbf_jax.space.finite import Table
    from barbf_jax.tables.measurements import read_measurements
    from barbf_jax.tables.sheet import Reading

    goals = _goals(options.directions(maximize, minimize))
    reading = Reading(encoding, decimal, sheet)
    files = _descriptor_files(descriptors or [], [*goals.names, *(ignore or [])])
    rows, values = read_measurements(table, goals, ignore or [], [*(text or []), *files], reading)
    space = Table(rows, descriptors=_descriptors(table, rows, files, reading))
    budget = min(budget, len(rows))

    from barbf_jax.campaign import replay as engine
    from barbf_jax.campaign.campaign import Campaign
    from barbf_jax.campaign.progress import progress_bar
    from barbf_jax.campaign.settings import SearchSettings
    from barbf_jax.cli.replay_scores import BestValue, Hypervolume, Protocol

    judge = (Hypervolume if goals.named else BestValue)(goals, rows, values)
    orders: list[list[int]] = []
    with progress_bar(replications * budget, None) as show:
        for own_seed in range(seed, seed + replications):
            settings = SearchSettings(
                outcomes=goals,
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
    protocol = Protocol(
        inputs=list(rows[0]),
        rows=len(rows),
        method=campaign.method.name,
        budget=budget,
        batch=batch,
        replications=replications,
        seed=seed,
    )
    scores = judge.score(orders, protocol)
    print(json.dumps(scores.fields) if as_json else scores.text)


def _goals(directions: dict[str, str]) -> "Goals":
    from barbf_jax.space.goal import KINDS
    from barbf_jax.space.goals import Goals

    if not directions:
        raise ValueError("Name each objective's column with either --maximize or --minimize.")
    if len(directions) > 1:
        return Goals.of({name: KINDS[direction]() for name, direction in directions.items()})
    ((name, direction),) = directions.items()
    return Goals.single(direction, name)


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
    table: Path, rows: list["Inputs"], files: dict[str, Path], reading: "Reading"
) -> dict[str, dict[str | float, list[float]]]:
    """Read each described column's file, by the table's own name for the column."""
    from barbf_jax.tables.descriptors import read_descriptors
    from barbf_jax.tables.header import locate

    names = list(rows[0])
    columns = [names[j] for j in locate(table, names, list(files))]
    labels = {name: list(dict.fromkeys(row[name] for row in rows)) for name in columns}
    return {
        name: read_descriptors(file, labels[name], reading)
        for name, file in zip(columns, files.values(), strict=True)
    }
