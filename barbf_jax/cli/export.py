"""`barbf export`: every trial of a stored campaign."""

from barbf_jax.cli import options


def export(storage: options.StoragePath) -> None:
    """Print every trial as CSV, in a form that `barbf suggest` reads."""
    from barbf_jax.storage.file_ledger import FileLedger
    from barbf_jax.tables.output import as_csv, beside

    ledger = FileLedger(storage)
    names = [*ledger.space.labels, beside(ledger.space.labels, ledger.settings["objective"])]
    first, *last = (beside(names, n) for n in ("trial", "state", "error", "started", "finished"))
    rows = [
        [
            trial.number,
            *ledger.space.values(trial.codes),
            "failed" if trial.state == "failed" else trial.value,
            *(trial.state, trial.error, trial.started, trial.finished),
        ]
        for trial in ledger.trials
    ]
    print(as_csv([first, *names, *last], rows), end="")
