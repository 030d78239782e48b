"""`barbf report`: one HTML page about a stored campaign, or about a spreadsheet of results."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from barbf_jax.cli import options

if TYPE_CHECKING:
    from barbf_jax.campaign.result import Result
    from barbf_jax.tables.sheet import Reading


def report(
    storage: Annotated[
        Path, Argument(metavar="STORAGE|SPACE", help="A campaign's storage file, or a space file.")
    ],
    results: Annotated[
        list[Path] | None,
        Argument(metavar="[RESULTS]...", help="After a space file: the results, in CSV or xlsx."),
    ] = None,
    output: Annotated[Path, Option("-o", "--output", help="The page to write.")] = Path(
        "report.html"
    ),
    n: Annotated[
        int, Option("-n", "--number", min=1, max=384, help="The size of the next batch.")
    ] = 8,
    margin: Annotated[
        list[str] | None,
        Option(metavar="[NAME=]GAIN", help="The least gain in an objective that matters to you."),
    ] = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    sheet: options.SheetName = None,
) -> None:
    """Write a self-contained page: the best trials, whether to go on, and what matters."""
    from barbf_jax.cli.assignments import margins
    from barbf_jax.tables.sheet import Reading

    if results:
        result, places = _tabled(storage, results, Reading(encoding, decimal, sheet))
    else:
        result, places = _stored(storage), []

    from barbf_jax.report.page import Request, write_page

    gains = margins(margin or [], result._record.goals, decimal)
    write_page(result, output, Request(places, n, gains))
    print(f"Wrote {output}")


def _stored(storage: Path) -> "Result":
    from barbf_jax.storage.file_ledger import FileLedger

    try:
        ledger = FileLedger(storage)
    except ValueError as error:
        if storage.suffix.lower() in (".toml", ".csv", ".xlsx"):
            raise ValueError(f"{error} For a spreadsheet: barbf report SPACE RESULTS") from None
        raise

    from barbf_jax.campaign.result import Record, summarize
    from barbf_jax.core.checks import checked_seed
    from barbf_jax.methods.registry import METHODS, resolve
    from barbf_jax.space.rules import Rules

    settings, goals = ledger.settings, ledger.goals
    method = resolve(settings["method"] if settings["method"] in METHODS else "barbf-plus")
    seed, objective = checked_seed(settings["seed"]), goals.first_objective
    rules = Rules(ledger.space, ledger.constraints)
    record = Record(ledger.space, ledger.trials, goals.sign, method, seed, objective, goals, rules)
    return summarize(record, permitted=rules.eligible)


def _tabled(
    space_file: Path, results: list[Path], reading: "Reading"
) -> tuple["Result", list[str]]:
    """The result, and each trial's place in the tables."""
    from barbf_jax.space.rules import Rules
    from barbf_jax.tables.history import read_history
    from barbf_jax.tables.space_file import read_space

    space, goals, constraints = read_space(space_file, reading)
    history = read_history(results, Rules(space, constraints), goals, reading)

    from barbf_jax.campaign.campaign import Campaign
    from barbf_jax.campaign.settings import SearchSettings

    # It never proposes. The method "random" takes any number of rows.
    settings = SearchSettings(outcomes=goals, method="random", constraint=constraints)
    campaign = Campaign(history.space, settings)
    campaign.include(history.codes, history.outcomes, owner="the laboratory")
    return campaign.result(), history.places
