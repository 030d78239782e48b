"""`barbf report`: one HTML page about a stored campaign."""

from pathlib import Path
from typing import Annotated

from typer import Option

from barbf_jax.cli import options


def report(
    storage: options.StoragePath,
    output: Annotated[Path, Option("-o", "--output", help="The page to write.")] = Path(
        "report.html"
    ),
) -> None:
    """Write a self-contained page: the best point, progress, the model's view, and the trials."""
    from barbf_jax.storage.file_ledger import FileLedger

    ledger = FileLedger(storage)

    from barbf_jax.campaign.result import Record, summarize
    from barbf_jax.core.checks import checked_seed
    from barbf_jax.methods.registry import METHODS, resolve
    from barbf_jax.report.page import write_report

    settings = ledger.settings
    method = resolve(settings["method"] if settings["method"] in METHODS else "barbf-plus")
    seed, objective = checked_seed(settings["seed"]), settings["objective"]
    record = Record(ledger.space, ledger.trials, ledger.sign, method, seed, objective)
    write_report(summarize(record), output)
    print(f"Wrote {output}")
