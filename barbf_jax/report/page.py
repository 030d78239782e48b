"""One self-contained HTML page about a campaign. It has no scripts, and loads nothing."""

import math
import os
from collections.abc import Sequence
from functools import partial
from html import escape
from pathlib import Path

from barbf_jax.campaign.result import Result
from barbf_jax.report import front, wording
from barbf_jax.report.markup import HEAD, Beyond, Link, TableRow, heading, paragraph, picture, table
from barbf_jax.report.outcome_section import model_warning, pictures
from barbf_jax.report.plots import checked_result
from barbf_jax.report.selection import best_trial, nearest_trial, ordered_front
from barbf_jax.report.style import require_matplotlib
from barbf_jax.report.view import OutcomeView
from barbf_jax.storage.trials import Trial
from barbf_jax.tables.output import as_cell

MAX_LISTED = 5000
STYLES = {"best": "best", "balanced": "best", "front": "front", "not feasible": "infeasible"}


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the page of `barbf report` for a result."""
    checked_result(result)
    require_matplotlib()
    path = Path(path)
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"Cannot write {path}: name a file in a folder that exists.")
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"{path} exists and is not a page, so it was kept. Name an .html file.")
    path.write_bytes(_html(result).encode(errors="backslashreplace"))


def _html(result: Result) -> str:
    views = [OutcomeView(result, name) for name in result.outcomes]
    title = wording.title(result._record.goals)
    parts = [HEAD, f"<title>{escape(title)}</title>", heading(title, 1), paragraph(result.message)]
    if not result._record.goals.plain:
        parts.append(_goals(views))
    if not any(len(view.measured) for view in views):
        parts.append(paragraph("No trial has a value yet."))
    elif len(views) == 1:
        parts += [model_warning(views[0]), *_best(result), *pictures(views[0], 2)]
    else:
        parts += [*_best(result), *_trade_offs(result)]
        for number, view in enumerate(views):
            opening = f'<section id="outcome-{number}">', heading(view.name), model_warning(view)
            parts += [*opening, *pictures(view, 3), "</section>"]
    trials = result._record.trials
    parts += [heading("Trials"), _cut(trials), _trials(result, trials[-MAX_LISTED:])]
    return "\n".join([*parts, "</html>\n"])


def _goals(views: list[OutcomeView]) -> str:
    rows = []
    for number, view in enumerate(views):
        name = Link(view.name, f"outcome-{number}") if len(views) > 1 else view.name
        goal, (least, most) = view.goal, view.goal.limits
        within = int(((least <= view.measured) & (view.measured <= most)).sum())
        counts = len(view.measured), within if goal.limited else ""
        model = ""
        if not view.no_model:
            model = f"{view.accuracy.model_error:.3g} ({view.accuracy.mean_error:.3g})"
        rows.append(TableRow("", [name, wording.aim(goal), wording.limits(goal), *counts, model]))
    error = "model's error (guessing the mean)"
    return table(["outcome", "goal", "limit", "measured", "within the limit", error], rows)


def _best(result: Result) -> list[str]:
    """The front's table, the best point, or for want of a feasible trial the nearest one."""
    finished = result._record.finished
    if result.x is None:
        if result.feasible.any() or (nearest := nearest_trial(result)) is None:
            return []
        return [heading("The trial nearest to the limits"), _trials(result, [finished[nearest]])]
    if len(result._record.goals.objectives) == 1:
        return [heading("The best point"), _best_point(OutcomeView(result))]
    trials = [finished[position] for position in ordered_front(result)]
    note = (
        "The feasible trials that no other beats on every objective. The balanced one gives up "
        "least on its worst objective, with each scaled to the front's range."
    )
    return [
        heading("The front"),
        paragraph(note),
        _cut(trials),
        _trials(result, trials[-MAX_LISTED:]),
    ]


def _best_point(view: OutcomeView) -> str:
    result, space, best = view.result, view.record.space, best_trial(view.result)
    others = [name for name in result.outcomes if name != view.name]
    header = ["", "best measured"]
    columns: list[list[object]] = [[view.name, *others, *space.labels]]
    measured = (float(result.outcomes[name][best]) for name in others)
    columns.append([result.fun, *measured, *space.values(result._best)])
    note = ""
    if not view.no_model:
        codes, mean = result._predicted
        header.append("best predicted")
        means = (
            "" if other.no_model else f"{other.fit._predict(codes[None]).mean[0]:.6g}"
            for other in (OutcomeView(result, name) for name in others)
        )
        columns.append([f"{mean:.6g}", *means, *space.values(codes)])
        note = paragraph(
            "The best predicted is the trial that the model rates highest. Prefer it if the "
            "measurements are noisy."
        )
    rows = [[as_cell(cell) for cell in row] for row in zip(*columns, strict=True)]
    return note + table(header, [TableRow("" if i else "best", row) for i, row in enumerate(rows)])


def _trade_offs(result: Result) -> list[str]:
    goals = result._record.goals
    caption = "Each trial that has both outcomes of a panel."
    if any(goal.limited for goal in goals.each):
        caption += " Shading is beyond a limit. A feasible trial has every limit measured and met."
    parts = [picture(partial(front.front, result=result), "Trade-offs", caption)]
    if len(goals.objectives) > 1 and result.front:
        caption = (
            "The volume of the objectives' space that the feasible trials dominate, from a little "
            "below their worst values. It levels off when the front stops moving."
        )
        parts.append(picture(partial(front.hypervolume, result=result), "Hypervolume", caption))
    return parts


def _cut(trials: Sequence[Trial]) -> str:
    note = paragraph(f"The last {MAX_LISTED:,}. barbf export prints them all.")
    return note * (len(trials) > MAX_LISTED)


def _trials(result: Result, trials: Sequence[Trial]) -> str:
    record, standings = result._record, _standings(result)
    judged, reasons = not record.goals.plain, any(t.state == "failed" for t in trials)
    rows = []
    for trial in trials:
        standing = standings.get(trial.number, trial.state)
        cells = [trial.number, *record.space.values(trial.codes), *_outcome_cells(result, trial)]
        cells += [standing if standing in STYLES else ""] * judged + [trial.error] * reasons
        rows.append(TableRow(STYLES.get(standing, standing), cells))
    header = ["trial", *record.space.labels, *record.goals.names]
    return table(header + ["status"] * judged + ["reason"] * reasons, rows)


def _standings(result: Result) -> dict[int, str]:
    """A word for each trial that is on the front or not feasible, by its number."""
    finished, several = result._record.finished, len(result._record.goals.objectives) > 1
    pairs = zip(finished, result.feasible, strict=True)
    words = {t.number: "not feasible" for t, ok in pairs if t.state == "complete" and not ok}
    words |= {finished[i].number: "front" if several else "best" for i in result.front}
    if several and (best := best_trial(result)) is not None:
        words[finished[best].number] = "balanced"
    return words


def _outcome_cells(result: Result, trial: Trial) -> list[object]:
    goals = result._record.goals.each
    if trial.state != "complete":
        return [trial.state, *[""] * (len(goals) - 1)]
    return [
        "" if math.isnan(y) else y if goal.limits[0] <= y <= goal.limits[1] else Beyond(y)
        for goal, y in zip(goals, trial.values or [trial.value], strict=True)
    ]
