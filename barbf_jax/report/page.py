"""One self-contained HTML page about a campaign. It has no scripts, and loads nothing."""

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from html import escape
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from barbf_jax.campaign.result import Result
from barbf_jax.report import front, wording
from barbf_jax.report.markup import HEAD, Link, TableRow, heading, paragraph, picture, table
from barbf_jax.report.outcome_section import model_warning, pictures
from barbf_jax.report.outlook_section import whether_to_go_on
from barbf_jax.report.plots import checked_result
from barbf_jax.report.style import require_matplotlib
from barbf_jax.report.trial_tables import TrialTables
from barbf_jax.report.view import OutcomeView

BATCH = 8


class Request(NamedTuple):
    """What the command adds to a result.

    Attributes:
        places: Each trial's row, if the trials came from spreadsheets.
        batch: How many experiments would come next.
        margins: By objective, the least gain that matters.
    """

    places: Sequence[str] = ()
    batch: int = BATCH
    margins: Mapping[str, float] = MappingProxyType({})


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the page of `barbf report` for a result."""
    write_page(checked_result(result), Path(path), Request())


def write_page(result: Result, path: Path, request: Request) -> None:
    require_matplotlib()
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"Cannot write {path}: name a file in a folder that exists.")
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"{path} exists and is not a page, so it was kept. Name an .html file.")
    path.write_bytes(_html(result, request).encode(errors="backslashreplace"))


def _html(result: Result, request: Request) -> str:
    views = [OutcomeView(result, name) for name in result.outcomes]
    title, tables = wording.title(result._record.goals), TrialTables(result, request.places)
    parts = [HEAD, f"<title>{escape(title)}</title>", heading(title, 1), paragraph(result.message)]
    if len(views) > 1 or views[0].any_limits:
        parts.append(_goals(views))
    if not any(len(view.measured) for view in views):
        parts.append(paragraph("No trial has a value yet."))
    else:
        summary = [*tables.leading(views), *whether_to_go_on(views, request.batch, request.margins)]
        if len(views) == 1:
            parts += [model_warning(views[0]), *summary, *pictures(views[0], 2)]
        else:
            parts += [*summary, *_trade_offs(result), *_sections(views, tables)]
    return "\n".join([*parts, *tables.every(), "</html>\n"])


def _sections(views: list[OutcomeView], tables: TrialTables) -> Iterator[str]:
    for number, view in enumerate(views):
        yield from (f'<section id="outcome-{number}">', heading(view.name), model_warning(view))
        if view.goal.is_objective and len(view.goals.objectives) > 1:
            yield from tables.best(view, 3)
        yield from (*pictures(view, 3), "</section>")


def _goals(views: list[OutcomeView]) -> str:
    rows = []
    for number, view in enumerate(views):
        name = Link(view.name, f"outcome-{number}") if len(views) > 1 else view.name
        goal, (least, most) = view.goal, view.goal.limits
        within = int(((least <= view.measured) & (view.measured <= most)).sum())
        limits = [wording.limits(goal), within if goal.limited else ""] * view.any_limits
        model = ""
        if not view.no_model:
            model = f"{view.accuracy.model_error:.3g} ({view.accuracy.mean_error:.3g})"
        rows.append(TableRow("", [name, wording.aim(goal), len(view.measured), *limits, model]))
    error = "model's error (guessing the mean)"
    return table(
        ["outcome", "goal", "measured", *["limit", "within it"] * views[0].any_limits, error], rows
    )


def _trade_offs(result: Result) -> list[str]:
    goals = result._record.goals
    caption = "Each trial that has both outcomes of a panel."
    if any(goal.limited for goal in goals.each):
        caption += " Shading is beyond a limit. A feasible trial has every limit measured and met."
    parts = [picture(partial(front.front, result=result), "Trade-offs", caption)]
    if len(goals.objectives) > 1 and result.front:
        caption = (
            "The hypervolume: the size of the region of results that some feasible trial beats, "
            "from a little beyond their worst values. It levels off when the front stops moving."
        )
        draw = partial(front.hypervolume, result=result)
        parts.append(picture(draw, "Progress of the front", caption))
    return parts
