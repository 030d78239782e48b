"""The part of the page that says whether to go on."""

import math
from collections.abc import Mapping, Sequence

from barbf_jax.report import wording
from barbf_jax.report.markup import TableRow, heading, paragraph, statement, table
from barbf_jax.report.outlook import FACTORS, Outlook, look_ahead
from barbf_jax.report.view import OutcomeView

LIKELY, UNLIKELY = 0.5, 0.05
FEWEST_RESULTS = 5


def whether_to_go_on(
    views: Sequence[OutcomeView], batch: int, margins: Mapping[str, float]
) -> list[str]:
    title = heading("Whether to go on")
    if reason := _unknown(views):
        return [title, paragraph(reason)]
    if (outlook := look_ahead(views, margins)) is None:
        return [title, paragraph("No untried experiment was found in this space.")]
    batch = min(batch, most := outlook.chances.shape[1])
    sizes, beats = sorted({1, batch, min(3 * batch, most)}), views[0].result.x is not None
    factors = FACTORS if beats else (1.0,)
    header = [f"by {_margins(outlook, factor)}" if beats else "chance" for factor in factors]
    rows = [
        TableRow(
            "front" * (n == batch), [n, *(wording.chance(outlook.chance(n, f)) for f in factors)]
        )
        for n in sizes
    ]
    chance = outlook.chance(batch)
    subject = "the next experiment" if batch == 1 else f"one of the next {batch} experiments"
    summary = (
        f"{_advice(views, chance)} The chance that {subject} {_success(views, outlook)} is "
        f"{wording.chance(chance)}."
    )
    return [
        title,
        statement(summary),
        table(["more experiments", *header], rows),
        paragraph(_assumptions(views)),
    ]


def _unknown(views: Sequence[OutcomeView]) -> str | None:
    for view in views:
        if len(view.measured) < FEWEST_RESULTS:
            return f"It is too early to tell: that takes {FEWEST_RESULTS} results of {view.name}."
        if view.no_model:
            return f"That needs a model of {view.name}, and there are {view.no_model}."
    if not views[0].has_draws:
        return "That needs a model that can be drawn from, as that of barbf-plus can."
    return None


def _advice(views: Sequence[OutcomeView], chance: float) -> str:
    if chance >= LIKELY:
        return "More experiments are likely to pay."
    if chance >= UNLIKELY:
        return "More experiments may pay."
    if any(view.doubtful for view in views):
        return (
            "The model expects little more, but knows too little for that to be a reason to stop."
        )
    return "More experiments in this space are unlikely to pay: stop, or widen it."


def _success(views: Sequence[OutcomeView], outlook: Outlook) -> str:
    limited = views[0].any_limits
    if views[0].result.x is None:
        return "meets every limit" if limited else "gives a first result inside the space"
    if len(outlook.margins) > 1:
        gain = f"extends the front by at least {_margins(outlook)}"
    else:
        ((name, margin),) = outlook.margins.items()
        gain = f"beats the best {name} so far by {margin:g} or more"
    return "meets the limits and " * limited + gain


def _margins(outlook: Outlook, factor: float = 1.0) -> str:
    named = len(outlook.margins) > 1
    return " or ".join(f"{factor * m:g}" + f" in {n}" * named for n, m in outlook.margins.items())


def _assumptions(views: Sequence[OutcomeView]) -> str:
    text = (
        "These are the model's chances for a well-chosen batch, pending experiments included. A "
        "gain that is only noise does not count. barbf report takes the batch as -n, and the gain "
        "that matters to you as --margin."
    )
    if len(views[0].goals.objectives) > 1:
        text += " To extend the front is to beat each of its trials in some objective."
    if any(view.doubtful for view in views):
        text += " The model knows little so far, so they are rough."
    unbounded = [v.name for v in views if v.goal.sign and math.isinf(v.goal.range[v.goal.sign > 0])]
    if unbounded:
        text += (
            f" The model knows of no bound on {wording.listed(unbounded)}. If there is one, such "
            "as 0 or 100%, give it as the outcome's possible range."
        )
    return text
