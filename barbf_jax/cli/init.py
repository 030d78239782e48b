"""`barbf init`: a first space file, from the columns of a table."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from barbf_jax.cli import options

logger = logging.getLogger("barbf_jax")


def init(
    table: Annotated[
        Path, Argument(metavar="TABLE", help="Results, or only a header, in CSV or xlsx.")
    ],
    output: Annotated[
        Path | None, Option("-o", "--output", help="Write this new file, in place of printing.")
    ] = None,
    maximize: options.Objectives = None,
    minimize: options.Objectives = None,
    ignore: options.Ignored = None,
    text: options.Labels = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    sheet: options.SheetName = None,
) -> None:
    """Draft a commented space file from a table's columns.

    Without --maximize or --minimize, the outcomes are guessed. Check the draft before you use it.
    """
    from barbf_jax.tables.draft import draft_space
    from barbf_jax.tables.sheet import Reading
    from barbf_jax.tables.survey import Wishes, survey_table
    from barbf_jax.tables.writer import require_new, write_new

    if output is not None:
        require_new(output)
    wishes = Wishes(options.directions(maximize, minimize), ignore or [], text or [])
    survey = survey_table(table, wishes, Reading(encoding, decimal, sheet))
    draft = draft_space(survey, table.name)
    if not wishes.goals:
        guess = ", ".join(f"{outcome.goal} {outcome.name!r}" for outcome in survey.outcomes)
        logger.warning("Guessed: %s. If that is wrong, use --maximize and --minimize.", guess)
    if survey.left_out:
        logger.warning("Left out: %s.", ", ".join(map(repr, survey.left_out)))
    if not survey.rows:
        logger.warning("%s has no rows, so fill in each parameter's range or choices.", table)
    if output is None:
        print(draft, end="")
    else:
        write_new(output, draft.encode())
        print(f"Wrote {output}. Check it, and then run: barbf suggest {output} {table}")
