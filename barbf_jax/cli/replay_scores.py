"""Score replayed searches against random search: by the best value, or by hypervolume."""

import math
from typing import NamedTuple, TypedDict

import numpy as np

from barbf_jax.campaign.replay import random_search
from barbf_jax.report.hypervolume import final_hypervolume, hypervolume_curve
from barbf_jax.report.wording import aligned, point, title
from barbf_jax.space.goals import Goals
from barbf_jax.space.values import Floats

Inputs = dict[str, str | float]

RANDOM_SEARCHES = 400
MAX_LISTED = 30


class Protocol(TypedDict):
    """How the table was searched. `--json` prints it with the scores."""

    inputs: list[str]
    rows: int
    method: str
    budget: int
    batch: int
    replications: int
    seed: int


class Scores(NamedTuple):
    fields: dict[str, object]
    text: str


class BestValue:
    """One objective. A failed row is worth the table's worst value."""

    def __init__(self, goals: Goals, rows: list[Inputs], table: Floats) -> None:
        self.goals, self.rows, self.gains = goals, rows, goals.gains(table)[:, 0]

    def score(self, orders: list[list[int]], protocol: Protocol) -> Scores:
        gains, sign, rows = self.gains, self.goals.sign, self.rows
        measured = np.where(np.isnan(gains), np.nanmin(gains), gains)[np.array(orders)]
        curves = np.maximum.accumulate(measured, axis=1)
        found, top = sign * curves[:, -1], int(np.nanargmax(gains))
        best_rows = [rows[order[np.argmax(m)]] for order, m in zip(orders, measured, strict=True)]
        hits = int(np.sum(curves[:, -1] == gains[top]))
        expected, chance = random_search(gains, protocol["budget"])
        fields = {
            "objective": self.goals.first_objective,
            "direction": self.goals.each[0].kind,
            **protocol,
            "true_best": float(sign * gains[top]),
            "true_best_row": rows[top],
            "best": found.tolist(),
            "best_rows": best_rows,
            "mean_best": float(found.mean()),
            "standard_error": _standard_error(found),
            "hits": hits,
            "mean_curve": (sign * curves.mean(axis=0)).tolist(),
            "random_mean_best": sign * expected,
            "random_hit_chance": chance,
        }
        table = [
            ("", "best found", "reached the true best"),
            (protocol["method"], f"{found.mean():.6g}{_error(found)}", f"{hits} of {len(orders)}"),
            ("random (expected)", f"{sign * expected:.6g}", f"{chance:.1%}"),
            ("true best", f"{sign * gains[top]:.6g}", ""),
        ]
        task = f"{self.goals.each[0].kind.capitalize()} {self.goals.first_objective}"
        lines = [
            *_heading(task, protocol),
            *_comparison(table),
            f"Best found: {point(best_rows[np.argmax(curves[:, -1])])}",
            f"True best:  {point(rows[top])}",
        ]
        return Scores(fields, "\n".join(lines))


class Hypervolume:
    """Several objectives, each measured from the table's worst value of it."""

    def __init__(self, goals: Goals, rows: list[Inputs], table: Floats) -> None:
        self.goals, self.rows, self.table = goals, rows, table
        gains = goals.gains(table) / 2  # so that no difference overflows
        worst, best = np.nanmin(gains, axis=0), np.nanmax(gains, axis=0)
        for name, constant in zip(goals.names, worst == best, strict=True):
            if constant:
                raise ValueError(f"{name!r} is the same in every row. Name it in --ignore instead.")
        self.reference = 2 * worst * [goal.sign for goal in goals.each]
        self.scaled = (gains - worst) / (best - worst)
        self.whole = final_hypervolume(self.scaled)
        if not self.whole:
            raise ValueError(
                "No row is better than the worst in every objective, so there is no hypervolume "
                "to search for. Replay a larger table, or one objective at a time."
            )

    def score(self, orders: list[list[int]], protocol: Protocol) -> Scores:
        curves = np.array([hypervolume_curve(self.scaled[order]) for order in orders]) / self.whole
        shares, true_front = curves[:, -1], self._front(list(range(len(self.rows))))
        rng, size = np.random.default_rng(protocol["seed"]), protocol["budget"]
        draws = (rng.choice(self.scaled, size, replace=False) for _ in range(RANDOM_SEARCHES))
        expected = float(np.mean([final_hypervolume(rows) / self.whole for rows in draws]))
        closed = None if math.isclose(expected, 1) else (shares.mean() - expected) / (1 - expected)
        hits = [len({*order} & {*true_front}) for order in orders]
        by_chance = len(true_front) * size / len(self.rows)
        fronts = [self._front(order) for order in orders]
        fields = {
            "objectives": {name: goal.kind for name, goal in self.goals.items()},
            **protocol,
            "reference": self._named(self.reference),
            "true_front": self._listed(true_front),
            "fronts": [self._listed(front) for front in fronts],
            "hypervolume": shares.tolist(),
            "mean_hypervolume": float(shares.mean()),
            "standard_error": _standard_error(shares),
            "hits": hits,
            "mean_curve": curves.mean(axis=0).tolist(),
            "random_mean_hypervolume": expected,
            "shortfall_closed": closed,
        }
        reached = f"{shares.mean():.4f}{_error(shares)}"
        table = [
            ("", "hypervolume", "rows of the true front"),
            (protocol["method"], reached, f"{np.mean(hits):.3g}"),
            ("random (expected)", f"{expected:.4f}", f"{by_chance:.3g}"),
            ("true front", "1", str(len(true_front))),
        ]
        lines = [
            *_heading(f"{title(self.goals)},", protocol),
            *_comparison(table),
            f"Hypervolume is a share of the table's, from {point(self._named(self.reference))}.",
            *(
                []
                if closed is None
                else [f"Share of random search's shortfall closed: {closed:.0%}"]
            ),
            "",
            "The best front found, with a * at rows of the true front:",
            *self._table(fronts[np.argmax(shares)], true_front),
        ]
        return Scores(fields, "\n".join(lines))

    def _front(self, among: list[int]) -> list[int]:
        front = [among[i] for i in self.goals.front(self.table[among])]
        return sorted(front, key=lambda row: tuple(-self.scaled[row]))

    def _named(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.goals.names, values.tolist(), strict=True))

    def _listed(self, front: list[int]) -> list[Inputs]:
        return [{**self.rows[i], **self._named(self.table[i])} for i in front]

    def _table(self, front: list[int], marked: list[int]) -> list[str]:
        rows = [
            [
                "*" * (i in marked),
                *(f"{y:.6g}" for y in self.table[i]),
                *(f"{v:.15g}" if isinstance(v, float) else repr(v) for v in self.rows[i].values()),
            ]
            for i in front[:MAX_LISTED]
        ]
        rest = [f"and {len(front) - MAX_LISTED:,} more, which --json prints."]
        lines = aligned([["", *self.goals.names, *self.rows[0]], *rows])
        return lines + rest * (len(front) > MAX_LISTED)


def _standard_error(found: Floats) -> float | None:
    return float(found.std(ddof=1) / len(found) ** 0.5) if len(found) > 1 else None


def _error(found: Floats) -> str:
    return "" if (error := _standard_error(found)) is None else f" ± {error:.2g}"


def _heading(task: str, protocol: Protocol) -> list[str]:
    return [
        f"{task} by measuring {protocol['budget']} of {protocol['rows']:,} different rows, "
        f"{protocol['batch']} at a time.",
        f"Inputs: {', '.join(protocol['inputs'])}",
    ]


def _comparison(table: list[tuple[str, str, str]]) -> list[str]:
    return ["", *(f"{name:<19}{score:<20}{hits}".rstrip() for name, score, hits in table), ""]
