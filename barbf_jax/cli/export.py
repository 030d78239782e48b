"""`barbf export`: every trial of a stored campaign."""

from barbf_jax.cli import options


def export(storage: options.StoragePath) -> None:
    """Print every trial as CSV, in a form that `barbf suggest` reads."""
    from barbf_jax.space.parameters import Choice
    from barbf_jax.storage.file_ledger import FileLedger
    from barbf_jax.storage.trials import outcome_table
    from barbf_jax.tables.output import as_csv, print_csv, unused_name

    ledger = FileLedger(storage)
    space, goals = ledger.space, ledger.goals
    table = outcome_table(ledger.trials, len(goals.names))
    marks: dict[str, list[bool]] = {}
    if not goals.plain:
        front = set(goals.front(table).tolist())
        marks["feasible"] = goals.feasible(table).tolist()
        marks["front"] = [number in front for number in range(len(table))]
    names = [*space.labels, *(unused_name(space.labels, name) for name in goals.names)]
    first, *last = (
        unused_name(names, n) for n in ("trial", *marks, "state", "error", "started", "finished")
    )
    rows = [
        [
            trial.number,
            *space.values(trial.codes),
            *(["failed"] * len(values) if trial.state == "failed" else values),
            *(None if trial.state == "pending" else mark[trial.number] for mark in marks.values()),
            *(trial.state, trial.error, trial.started, trial.finished),
        ]
        for trial, values in zip(ledger.trials, table.tolist(), strict=True)
    ]
    later = [value for p in space.parameters if isinstance(p, Choice) for value in p.values]
    print_csv(as_csv([first, *names, *last], rows), later)
