"""Replay a table with text columns under Optuna's samplers, as `barbf replay` does under ours.

    python scripts/replay_optuna.py direct_arylation.csv yield --ignore entry --sampler tpe

Text columns are categorical, and numeric ones are the indices of their sorted levels. A repeated or
absent row costs nothing: an unmeasured row that differs in the fewest columns is measured instead.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, IntDistribution
from optuna.trial import TrialState, create_trial

from barbf_jax.space.goals import Goals
from barbf_jax.tables.measurements import read_measurements
from barbf_jax.tables.sheet import Reading


def search(
    rows: list[dict[str, Any]], values: list[float], seed: int, args: argparse.Namespace
) -> float:
    levels = np.column_stack(
        [np.unique([row[n] for row in rows], return_inverse=True)[1] for n in rows[0]]
    )
    space = {
        name: CategoricalDistribution(range(top + 1))
        if isinstance(cell, str)
        else IntDistribution(0, top)
        for (name, cell), top in zip(rows[0].items(), levels.max(axis=0).tolist(), strict=True)
    }
    if args.sampler == "tpe":
        sampler = optuna.samplers.TPESampler(seed=seed, constant_liar=args.batch > 1)
    else:
        sampler = optuna.samplers.GPSampler(seed=seed)
    study, rng = (
        optuna.create_study(direction="maximize", sampler=sampler),
        np.random.default_rng(seed),
    )
    measured: list[int] = []
    while remaining := args.budget - len(measured):
        for trial in [study.ask(space) for _ in range(min(args.batch, remaining))]:
            differences = (
                (levels != [trial.params[name] for name in space]).sum(axis=1).astype(float)
            )
            differences[measured] = np.inf
            row = int(np.argmin(differences + rng.random(len(rows)) / 2))
            measured.append(row)
            if differences[row] == 0:
                study.tell(trial, values[row])
            else:
                study.tell(trial, state=TrialState.FAIL)
                params = dict(zip(space, levels[row].tolist(), strict=True))
                study.add_trial(create_trial(params=params, distributions=space, value=values[row]))
    return study.best_value


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", type=Path)
    parser.add_argument("objective", help="the column to maximize")
    parser.add_argument("--ignore", nargs="*", default=[])
    parser.add_argument("--sampler", choices=["tpe", "gp"], default="tpe")
    parser.add_argument("--budget", type=int, default=50)
    parser.add_argument("--batch", type=int, default=5)
    parser.add_argument("--replications", type=int, default=30)
    args = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    goals = Goals.single("maximize", args.objective)
    rows, table = read_measurements(args.table, goals, args.ignore, [], Reading())
    values = table[:, 0].tolist()
    best = np.array([search(rows, values, seed, args) for seed in range(args.replications)])
    error = best.std(ddof=1) / len(best) ** 0.5
    print(f"{args.sampler}: mean best {best.mean():.2f}, standard error {error:.2f}")


if __name__ == "__main__":
    main()
