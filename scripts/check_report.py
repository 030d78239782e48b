"""Check the report's importance and its chance of a gain against a table that is measured in full.

    python scripts/check_report.py table.csv yield --ignore entry --most 100

The default method searches the table in batches of 5. The analysis of variance is exact only if
the table has every combination of its inputs' values.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import barbf_jax as barbf
from barbf_jax.report.outlook import FACTORS, look_ahead
from barbf_jax.report.view import OutcomeView

BATCH, EARLY, LATE, AHEAD = 5, 15, 30, (1, 5, 20)
BANDS = (0, 0.05, 0.15, 0.3, 0.5, 0.7, 1)


def total_shares(values: pd.Series) -> list[float]:
    """The variance along each level of the index with the others held, as a share of all."""
    names = list(values.index.names)
    means = (values.groupby([n for n in names if n != name]).transform("mean") for name in names)
    return [((values - mean) ** 2).mean() / values.var(ddof=0) for mean in means]


def search(values: pd.Series, goal: barbf.Maximize, seed: int) -> tuple[dict, list[float]]:
    """The views after `EARLY` and `LATE` results, and all values in the order measured."""
    space = barbf.Table(values.index.to_frame())
    optimizer, xs, ys, views = barbf.Optimizer(space, seed=seed), [], [], {}
    while len(ys) < LATE + max(AHEAD):
        batch = optimizer.ask(BATCH)
        measured = [values[tuple(x.values())] for x in batch]
        optimizer.tell(batch, measured)
        xs, ys = xs + batch, ys + measured
    for count in (EARLY, LATE):
        so_far = barbf.Optimizer(space, outcomes={"y": goal}, seed=seed)
        so_far.tell(xs[:count], ys[:count])
        views[count] = OutcomeView(so_far.result())
    return views, ys


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", type=Path)
    parser.add_argument("outcome", help="the column to maximize, which cannot be negative")
    parser.add_argument("--ignore", nargs="*", default=[], help="columns that are not inputs")
    parser.add_argument("--most", type=float, help="the outcome's largest possible value")
    parser.add_argument("--searches", type=int, default=8)
    args = parser.parse_args()
    table = pd.read_csv(args.table).drop(columns=args.ignore)
    inputs = [name for name in table if name != args.outcome]
    values = table.groupby(inputs)[args.outcome].mean()
    shares, of_mean, chances = [], [], []
    for seed in range(args.searches):
        views, ys = search(values, barbf.Maximize(possible=(0, args.most)), seed)
        shares.append(np.array(sorted(views[LATE].importance))[:, 1:].T)
        of_mean.append(list(views[LATE].fit.importance().values()))
        for count, view in views.items():
            outlook = look_ahead([view], {})
            for more in AHEAD:
                gain = (max(ys[count : count + more]) - max(ys[:count])) / outlook.margins["y"]
                chances += [(outlook.chance(more, f), gain >= f) for f in FACTORS]

    true, (estimates, lows, highs) = total_shares(values), np.swapaxes(shares, 0, 1)
    rows = {
        "the whole table": true,
        "the report": estimates.mean(axis=0),
        "  its lowest": estimates.min(axis=0),
        "  its highest": estimates.max(axis=0),
        "the model's mean": np.mean(of_mean, axis=0),
        "  its lowest ": np.min(of_mean, axis=0),
    }
    print(pd.DataFrame(rows, inputs).T.round(2).to_string())
    print(
        f"Intervals that hold the share: {np.sum((lows <= true) & (true <= highs))} of {lows.size}"
    )
    stated = pd.DataFrame(chances, columns=["chance", "happened"])
    bands = pd.cut(stated["chance"], BANDS, include_lowest=True)
    print(stated.groupby(bands, observed=False)["happened"].agg(["size", "sum"]).to_string())


if __name__ == "__main__":
    main()
