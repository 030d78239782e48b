"""Stored results as Markdown tables."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from operator import itemgetter

import numpy as np

from quality import summary
from quality.measure import TOP_SHARE
from quality.runner import CALIBRATION
from quality.store import Record, Results, final_regret, mean_regret
from quality.suites import FORMS, LONG, PLATES, mixtures
from quality.suites.outcomes import STANDARD
from quality.suites.standard import Standard
from quality.suites.tables import FRONTS, PROTOCOLS
from quality.summary import Estimate, Runs, Score

MISSING = "-"


def selected(
    suites: dict[str, Results], names: Sequence[str] | None, tables: Sequence[str] | None
) -> dict[str, Results]:
    """The named suites, with only the named tables in the suites of tables. None names all."""
    kept = {suite: results for suite, results in suites.items() if not names or suite in names}
    for suite in kept.keys() & {*PROTOCOLS, FRONTS} if tables else ():
        kept[suite] = summary.where(kept[suite], lambda record: record["table"] in tables)
    return {suite: results for suite, results in kept.items() if results}


def markdown(suites: dict[str, Results], focus: str) -> str:
    """Every suite's tables, with `focus` paired against each other optimizer."""
    blocks = []
    for title, group in ("forms", FORMS), ("plates", PLATES), ("long", LONG):
        if forms := {form: suites[form] for form in group if form in suites}:
            blocks += [f"## {title}", *_forms(forms, focus)]
    sections = {"bbob": _bbob, "offcentre": _bbob, CALIBRATION: _calibration, FRONTS: _shortfalls}
    sections |= {suite: partial(_outcomes, problems) for suite, problems in STANDARD.items()}
    sections |= dict.fromkeys(PROTOCOLS, _tables) | {mixtures.NAME: _mixtures}
    for suite, results in suites.items():
        if suite not in FORMS | PLATES | LONG:
            blocks += [f"## {suite}", *sections.get(suite, _seeded)(results, focus)]
    return "\n\n".join(blocks)


def _forms(forms: dict[str, Results], focus: str) -> Iterator[str]:
    parts = forms | {"pooled": summary.pooled(*forms.values())}
    yield f"Share of paired runs won by {focus}, ties counting half (95% interval over problems)."
    yield _win_table("form", parts, focus, final_regret)
    yield "Median seconds for a run."
    yield _grid("form", parts, _seconds)


def _mixtures(results: Results, focus: str) -> Iterator[str]:
    def placed(place: str, record: Record) -> bool:
        return mixtures.place(record["function"], int(record["run"].rpartition("/")[2])) == place

    parts = {place: summary.where(results, partial(placed, place)) for place in mixtures.PLACES}
    yield f"Share of paired runs won by {focus}, ties counting half (95% interval over functions)."
    yield _win_table("optimum", parts | {"all": results}, focus, final_regret)
    yield "Median seconds for a run."
    yield _grid("optimum", {"all": results}, _seconds)


def _tables(results: Results, focus: str) -> Iterator[str]:
    tables = {t: summary.having(results, "table", t) for t in summary.levels(results, "table")}
    yield (
        f"Share of paired runs won by {focus} on the best value so far, averaged over the steps. "
        "Ties count half (95% interval over seeds, and over tables when pooled)."
    )
    yield _win_table("table", tables | {"pooled": results}, focus, mean_regret)
    yield "That average's distance from the table's best value, as a mean over seeds."
    yield _grid("table", tables, _mean_regret)
    yield "Median seconds for a run."
    yield _grid("table", {"pooled": results}, _seconds)


def _outcomes(standard: Sequence[Standard], results: Results, focus: str) -> Iterator[str]:
    """A suite with several outcomes, whose first problems are the `standard` ones."""
    parts = {
        "standard": summary.where(results, lambda record: record["function"] <= len(standard)),
        "BBOB": summary.where(results, lambda record: record["function"] > len(standard)),
        "all": results,
    }
    measure = "hypervolume" if standard[0].reference else "best feasible value"
    yield f"Share of paired runs won by {focus} on {measure} (95% interval over problems)."
    yield _win_table("problems", parts, focus, final_regret)
    rows = []
    for number, problem in enumerate(standard, start=1):
        part = summary.having(results, "function", number)
        reached = (_reached(problem, part.get(name, {})) for name in results)
        rows.append([problem.function.__name__, f"{problem.best:.5g}", *reached])
    yield f"The {measure} of each run, in the order of the seeds."
    yield _table(["problem", "published best", *results], rows)


def _reached(problem: Standard, runs: Runs) -> str:
    sign = -1 if problem.reference else 1
    regrets = [final_regret(runs[name]) for name in sorted(runs, key=lambda n: (len(n), n))]
    values = [round(problem.best + sign * r, 3 - int(np.log10(problem.best) // 1)) for r in regrets]
    return ", ".join(f"{v + 0:g}" if np.isfinite(v) else "none" for v in values) or MISSING


def _shortfalls(results: Results, focus: str) -> Iterator[str]:
    tables = {t: summary.having(results, "table", t) for t in summary.levels(results, "table")}
    yield "Share of random search's shortfall in hypervolume closed (95% interval over seeds)."
    yield _grid("table", tables, lambda runs: _estimate(summary.shortfall_closed(runs)))


def _win_table(label: str, parts: dict[str, Results], focus: str, score: Score) -> str:
    """A row for each part, and a column for each optimizer that `focus` is paired with."""
    others = [name for name in summary.pooled(*parts.values()) if name != focus]
    return _table(
        [label, *others],
        ([row, *(_wins(part, focus, o, score) for o in others)] for row, part in parts.items()),
    )


def _grid(label: str, parts: dict[str, Results], cell: Callable[[Runs], str]) -> str:
    """A row for each part, and a column for each optimizer."""
    names = list(summary.pooled(*parts.values()))
    return _table(
        [label, *names],
        ([row, *(cell(part.get(name, {})) for name in names)] for row, part in parts.items()),
    )


def _mean_regret(runs: Runs) -> str:
    regrets = [mean_regret(record) for record in runs.values()]
    return f"{np.mean(regrets):.3g}, n={len(regrets)}" if runs else MISSING


def _bbob(results: Results, focus: str) -> Iterator[str]:
    dims = summary.levels(results, "dim")
    parts = {f"{dim}-D": summary.having(results, "dim", dim) for dim in dims} | {"all": results}
    ranks = [summary.mean_ranks(part) for part in parts.values()]
    yield "Mean rank over the runs that every optimizer has (95% interval over functions)."
    yield _table(
        ["optimizer", *parts],
        ([name, *(_estimate(column.get(name)) for column in ranks)] for name in results),
    )
    yield "Median seconds for a run."
    yield _table(
        ["optimizer", *parts],
        ([name, *(_seconds(part.get(name, {})) for part in parts.values())] for name in results),
    )
    others = [name for name in results if name != focus]
    if focus not in results or not others:
        return
    yield f"Share of paired runs won by {focus}, ties counting half (95% interval over functions)."
    yield _table(
        ["against", *parts],
        ([name, *(_wins(part, focus, name) for part in parts.values())] for name in others),
    )
    yield f"Paired runs won by {focus} on each function. Bold marks a loss: fewer than half."
    functions = {
        f"f{function}": summary.having(results, "function", function)
        for function in summary.levels(results, "function")
    }
    yield _table(
        ["function", *others],
        ([f, *(_tally(part, focus, name) for name in others)] for f, part in functions.items()),
    )


def _seeded(results: Results, focus: str) -> Iterator[str]:
    """A suite of one problem under several seeds."""
    is_table = any("best" in record for runs in results.values() for record in runs.values())
    extras = {"best": "mean best", "top_found": f"best {TOP_SHARE:.0%} found"} if is_table else {}
    rows = []
    for name, runs in results.items():
        regrets = np.quantile([final_regret(record) for record in runs.values()], [0.5, 0, 1])
        means = [_interval(summary.mean(runs, itemgetter(field))) for field in extras]
        figures = [*means, *(f"{regret:.3g}" for regret in regrets), _seconds(runs)]
        rows.append([name, str(len(runs)), *figures, _wins(results, focus, name)])
    header = [*extras.values(), "median regret", "lowest", "highest", "seconds", f"won by {focus}"]
    yield _table(["optimizer", "runs", *header], rows)


def _calibration(results: Results, focus: str) -> Iterator[str]:
    names = summary.shared(*results.values())
    common = summary.where(results, lambda record: record["run"] in names)
    grouped = {
        model: {name: record | {"group": _group(record)} for name, record in runs.items()}
        for model, runs in common.items()
    }
    records = [record for runs in grouped.values() for record in runs.values()]
    groups = dict.fromkeys(
        map(_group, sorted(records, key=lambda r: ("function" not in r, r["dim"])))
    )
    parts = {"all": grouped} | {group: summary.having(grouped, "group", group) for group in groups}
    rows = []
    for group, part in parts.items():
        for model, runs in part.items():
            coverage = np.mean([record["coverage"] for record in runs.values()])
            scores = [record["log_score"] for record in runs.values()]
            figures = [f"{coverage:.1%}", f"{np.mean(scores):.3g}", f"{np.median(scores):.3g}"]
            wins = _wins(part, focus, model, lambda record: -record["log_score"])
            rows.append([group, model, str(len(runs)), *figures, wins])
    yield "Held-out points, over the fits that every model has. A higher log score is better."
    header = ["95% coverage", "mean log score", "median log score", f"won by {focus}"]
    yield _table(["problems", "model", "fits", *header], rows)


def _group(record: Record) -> str:
    suite = record["run"].split("/")[0]
    return f"bbob {record['dim']}-D" if suite == "bbob" else suite


def _wins(results: Results, focus: str, other: str, score: Score = final_regret) -> str:
    if other == focus:
        return MISSING
    return _estimate(summary.win_share(results.get(focus, {}), results.get(other, {}), score))


def _tally(results: Results, focus: str, other: str) -> str:
    share = summary.win_share(results.get(focus, {}), results.get(other, {}))
    if share is None:
        return MISSING
    text = f"{share.mean * share.n:g}/{share.n}"
    return f"**{text}**" if share.mean < 0.5 else text


def _seconds(runs: Runs) -> str:
    return f"{np.median([record['seconds'] for record in runs.values()]):.3g}" if runs else MISSING


def _interval(estimate: Estimate) -> str:
    limits = "" if np.isnan(estimate.low) else f" [{estimate.low:.2f}, {estimate.high:.2f}]"
    return f"{estimate.mean:.2f}{limits}"


def _estimate(estimate: Estimate | None) -> str:
    return MISSING if estimate is None else f"{_interval(estimate)}, n={estimate.n}"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
