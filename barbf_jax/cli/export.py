"""`barbf export`: every trial of a stored campaign."""

from barbf_jax.cli import options


def export(storage: options.StoragePath) -> None:
    """Print every trial as CSV, in a form that `barbf suggest` reads."""
    from barbf_jax.space.parameters import Choice
    from barbf_jax.storage.file_ledger import FileLedger
    from barbf_jax.tables.output import as_csv, print_csv, unused_name

    ledger = FileLedger(storage)
    names = [*ledger.space.labels, unused_name(ledger.space.labels, ledger.settings["objective"])]
    first, *last = (
        unused_name(names, n) for n in ("trial", "state", "error", "started", "finished")
    )
    rows = [
        [
            trial.number,
            *ledger.space.values(trial.codes),
            "failed" if trial.state == "failed" else trial.value,
            *(trial.state, trial.error, trial.started, trial.finished),
        ]
        for trial in ledger.trials
    ]
    choices = [p for p in ledger.space.parameters if isinstance(p, Choice)]
    later = [value for choice in choices for value in choice.values]
    print_csv(as_csv([first, *names, *last], rows), later)
