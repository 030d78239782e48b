"""`barbf suggest`: the next experiments, from a spreadsheet of results."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from barbf_jax.cli import options

logger = logging.getLogger("barbf_jax")


def suggest(
    space_file: options.SpacePath,
    results: Annotated[
        Path | None,
        Argument(metavar="[RESULTS]", help="The results so far, in CSV or xlsx, if there are any."),
    ] = None,
    n: Annotated[int, Option("-n", "--number", min=1, max=1000, help="How many experiments.")] = 1,
    candidates: Annotated[Path | None, Option(help="Propose only rows of this table.")] = None,
    method: options.MethodName = "barbf-plus",
    seed: options.Seed = 0,
    n_initial: options.Initial = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    sheet: options.SheetName = None,
) -> None:
    """Print the next experiments as CSV, each with its predicted values and 95% intervals.

    In RESULTS, an empty result means pending and "failed" means failed. No file is changed.
    """
    import numpy as np

    from barbf_jax.space.finite import require_small
    from barbf_jax.space.parameters import Choice
    from barbf_jax.space.point_sets import Rows, first_of_each
    from barbf_jax.space.space import Space
    from barbf_jax.tables.output import as_csv, print_csv, unused_name
    from barbf_jax.tables.records import read_candidates, read_results
    from barbf_jax.tables.sheet import Reading
    from barbf_jax.tables.space_file import read_space

    reading = Reading(encoding, decimal, sheet)
    space, goals = read_space(space_file, reading)
    if results is not None and not results.exists():
        raise ValueError(f"{results} does not exist. If there are no results yet, leave it out.")
    earlier = None if results is None else read_results(results, space, goals, reading)
    typed = {}
    if candidates is not None:
        # --sheet belongs to the results, unless there are none or they are no workbook.
        taken = results is not None and results.suffix.lower() in (".xlsx", ".xlsm")
        listed, cells = read_candidates(
            candidates, space, reading._replace(sheet=None) if taken else reading
        )
        kept = first_of_each(listed)
        typed = {tuple(listed[row]): cells[row] for row in kept}
        space = Space(space.parameters, space.names, Rows(listed[kept]))
        require_small(space)

    from barbf_jax.campaign.campaign import Campaign
    from barbf_jax.campaign.settings import SearchSettings
    from barbf_jax.cli.predictions import predicted_columns

    settings = SearchSettings(outcomes=goals, method=method, seed=seed, n_initial=n_initial)
    campaign = Campaign(space, settings)
    if earlier is not None:
        campaign.include(*earlier, owner="the laboratory")
    batch = campaign.ask_batch(n)
    if len(batch) < n:
        logger.warning("Only %d untried experiments are left.", len(batch))
    added = predicted_columns(campaign, np.array([trial.codes for trial in batch]))
    rows = [
        [
            *(typed.get(trial.codes) or space.values(trial.codes)),
            *[""] * len(goals.names),
            *(column.cells[i] for column in added),
        ]
        for i, trial in enumerate(batch)
    ]
    header = [*space.labels, *goals.names]
    for column in added:
        header.append(unused_name(header, column.name))
    choices = [value for p in space.parameters if isinstance(p, Choice) for value in p.values]
    print_csv(as_csv(header, rows), later=choices)
