"""The part of the page about one outcome: its progress, its model, and how good that is."""

from functools import partial

from barbf_jax.report import markup, plots
from barbf_jax.report.penalties import describe_penalties
from barbf_jax.report.view import OutcomeView


def model_warning(view: OutcomeView) -> str:
    if view.no_model or (accuracy := view.accuracy).warning is None:
        return ""
    one_objective = view.goal.is_objective and len(view.goals.objectives) == 1
    return markup.warning(
        f"{accuracy.warning}: its typical error is {accuracy.model_error:.3g}, against "
        f"{accuracy.mean_error:.3g}. Do not rely on {'the best predicted point, ' * one_objective}"
        "the slices or the inputs' importance yet. More results may help."
    )


def pictures(view: OutcomeView, level: int) -> list[str]:
    if not len(view.measured):
        return [markup.paragraph("No trial has a value of it yet.")]
    limited = any(goal.limited for goal in view.goals.each)
    best = f", and the best {'feasible one ' * limited}so far" * view.goal.is_objective
    caption = f"Every trial{best}.{_penalty_note(view)}"
    parts = [markup.picture(partial(plots.progress, view=view), "Progress", caption, level)]
    if view.no_model:
        return [*parts, markup.paragraph(f"The model is not shown: there are {view.no_model}.")]
    accuracy, centre = view.accuracy, _centre(view)
    other = "other " * (accuracy.results < len(view.measured))
    models = [
        (
            plots.slices,
            f"Around the {centre}",
            "The model's mean and 95% band as one parameter moves and the others stay at the "
            f"{centre}, which is the dot.",
        ),
        (
            plots.importance,
            "Which inputs matter",
            "The share of the model's variation over the whole space that involves each "
            "parameter. The shares add up to more than 1 where parameters interact.",
        ),
        (
            plots.validation,
            "How far to trust the model",
            "Each result as predicted from all the others. A good model's points lie near the "
            f"dashed line. The model's typical (root-mean-square) error is "
            f"{accuracy.model_error:.3g}, and that of guessing the mean is "
            f"{accuracy.mean_error:.3g}. The 95% intervals cover {accuracy.covered} of the "
            f"{accuracy.results} {other}results.",
        ),
    ]
    for draw, title, caption in models:
        parts.append(markup.picture(partial(draw, view=view), title, caption, level))
    return parts


def _centre(view: OutcomeView) -> str:
    if view.result.x is None:
        return "trial nearest to the limits"
    return "balanced trial" if len(view.goals.objectives) > 1 else "best point"


def _penalty_note(view: OutcomeView) -> str:
    if not len(far := view.values[view.penalties]):
        return ""
    which = "One result is" if len(far) == 1 else f"{len(far)} results are"
    return (
        f" {which} far worse than the rest, as a penalty is ({describe_penalties(far)}). Such "
        "results are marked at the edge of the plots, and left out of the model's error figures."
    )
