"""`barbf suggest`: the next experiments, from a spreadsheet of results."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from barbf_jax.cli import options

if TYPE_CHECKING:
    from collections.abc import Sequence

    from barbf_jax.space.space import Space
    from barbf_jax.tables.sheet import Reading

logger = logging.getLogger("barbf_jax")


def suggest(
    space_file: options.SpacePath,
    results: Annotated[
        list[Path] | None,
        Argument(metavar="[RESULTS]...", help="The results so far, in CSV or xlsx, if any."),
    ] = None,
    n: Annotated[int, Option("-n", "--number", min=1, max=1000, help="How many experiments.")] = 1,
    output: Annotated[
        Path | None, Option("-o", "--output", help="Write this new .xlsx or .csv file to fill in.")
    ] = None,
    fix: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Hold a parameter. May be repeated.")
    ] = None,
    same: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Pick one value of it for the whole batch. May be repeated."),
    ] = None,
    digits: Annotated[
        int, Option(min=1, max=15, help="Round a parameter to this many digits of its range.")
    ] = 3,
    candidates: Annotated[Path | None, Option(help="Propose only rows of this table.")] = None,
    method: options.MethodName = "barbf-plus",
    seed: options.Seed = 0,
    n_initial: options.Initial = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    sheet: options.SheetName = None,
) -> None:
    """Suggest the next experiments, each with its predicted values and 95% intervals.

    In RESULTS, an empty result means pending and "failed" means failed. No file is ever changed.
    """
    import numpy as np

    from barbf_jax.cli.assignments import fixed_values, shared_names
    from barbf_jax.space.parameters import Choice
    from barbf_jax.space.rules import Rules
    from barbf_jax.tables.history import read_history
    from barbf_jax.tables.output import print_csv, unused_name
    from barbf_jax.tables.sheet import Reading
    from barbf_jax.tables.space_file import read_space
    from barbf_jax.tables.writer import Column, columns_as_csv, require_new_sheet, write_sheet

    if output is not None:
        require_new_sheet(output)
    reading, results = Reading(encoding, decimal, sheet), results or []
    space, goals, constraints = read_space(space_file, reading)
    fixed, shared = fixed_values(fix or [], space, decimal), shared_names(same or [], space)
    if missing := [path for path in results if not path.exists()]:
        raise ValueError(f"{missing[0]} does not exist. If there are no results yet, leave it out.")
    typed: dict[tuple[float, ...], Sequence[object]] = {}
    if candidates is not None:
        # --sheet belongs to the results, unless there are none or they are no workbook.
        taken = any(path.suffix.lower() in (".xlsx", ".xlsm") for path in results)
        space, typed = _listed(
            candidates, space, reading._replace(sheet=None) if taken else reading
        )
    history = read_history(results, Rules(space, constraints), goals, reading)

    from barbf_jax.campaign.campaign import Campaign
    from barbf_jax.campaign.settings import SearchSettings
    from barbf_jax.cli.predictions import predicted_columns

    settings = SearchSettings(
        outcomes=goals, method=method, seed=seed, n_initial=n_initial, constraint=constraints
    )
    campaign = Campaign(history.space, settings)
    campaign.include(history.codes, history.outcomes, owner="the laboratory")
    batch = campaign.ask_batch(n, fixed=fixed, same=shared, digits=digits)
    if len(batch) < n:
        within = " with these values" * bool(fixed or shared)
        logger.warning("Only %d untried experiments are left%s.", len(batch), within)
    rows = [typed.get(trial.codes) or space.values(trial.codes) for trial in batch]
    columns = [
        Column(name, [row[j] for row in rows], "setting") for j, name in enumerate(space.labels)
    ]
    columns += [Column(name, [""] * len(batch), "result") for name in goals.names]
    for column in predicted_columns(campaign, np.array([trial.codes for trial in batch])):
        columns.append(column._replace(name=unused_name([c.name for c in columns], column.name)))
    choices = [value for p in space.parameters if isinstance(p, Choice) for value in p.values]
    if output is None:
        print_csv(columns_as_csv(columns), later=choices)
    else:
        write_sheet(output, columns, later=choices)
        print(f"Wrote {output}, with {len(batch):,} experiment{'s' * (len(batch) > 1)} to fill in.")


def _listed(
    path: Path, space: "Space", reading: "Reading"
) -> tuple["Space", dict[tuple[float, ...], "Sequence[object]"]]:
    """The space of a table's rows, and by its codes each row as it was typed."""
    from barbf_jax.space.finite import require_small
    from barbf_jax.space.point_sets import Rows, first_of_each
    from barbf_jax.space.space import Space
    from barbf_jax.tables.records import read_candidates

    codes, cells = read_candidates(path, space, reading)
    kept = first_of_each(codes)
    space = Space(space.parameters, space.names, Rows(codes[kept]))
    require_small(space)
    return space, {tuple(codes[row]): cells[row] for row in kept}
