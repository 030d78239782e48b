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
        Path | None,
        Argument(metavar="[RESULTS]", help="After a space file: the results, in CSV or xlsx."),
    ] = None,
    output: Annotated[Path, Option("-o", "--output", help="The page to write.")] = Path(
        "report.html"
    ),
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    sheet: options.SheetName = None,
) -> None:
    """Write a self-contained page: the best points, progress, the model's view, and the trials."""
    from barbf_jax.tables.sheet import Reading

    if results is None:
        result = _stored(storage)
    else:
        result = _tabled(storage, results, Reading(encoding, decimal, sheet))

    from barbf_jax.report.page import write_report

    write_report(result, output)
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

    settings, goals = ledger.settings, ledger.goals
    method = resolve(settings["method"] if settings["method"] in METHODS else "barbf-plus")
    seed, objective = checked_seed(settings["seed"]), goals.first_objective
    return summarize(
        Record(ledger.space, ledger.trials, goals.sign, method, seed, objective, goals)
    )


def _tabled(space_file: Path, results: Path, reading: "Reading") -> "Result":
    from barbf_jax.tables.records import read_results
    from barbf_jax.tables.space_file import read_space

    space, goals = read_space(space_file, reading)
    earlier = read_results(results, space, goals, reading)

    from barbf_jax.campaign.campaign import Campaign
    from barbf_jax.campaign.settings import SearchSettings

    campaign = Campaign(space, SearchSettings(outcomes=goals, method="random"))  # it never proposes
    campaign.include(*earlier, owner="the laboratory")
    return campaign.result()
