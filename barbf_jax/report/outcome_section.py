"""The part of the page about one outcome: its progress, its model, and how good that is."""

from functools import partial

from barbf_jax.report import markup, plots, wording
from barbf_jax.report.importance import VERDICTS
from barbf_jax.report.penalties import describe_penalties
from barbf_jax.report.slices import MAX_SLICES, slices
from barbf_jax.report.view import OutcomeView
from barbf_jax.space.parameters import Choice

OPENINGS = ("Of great effect", "Of some effect", "Not yet clear", "Of little effect")
REBALANCED = "When one share of a constrained sum changes, the others make up for it in proportion."


def model_warning(view: OutcomeView) -> str:
    if view.no_model or not view.doubtful:
        return ""
    accuracy, cause = view.accuracy, f"There are only {len(view.measured)} results"
    if accuracy.warning:
        cause = (
            f"{accuracy.warning}: its typical error is {accuracy.model_error:.3g}, against "
            f"{accuracy.mean_error:.3g}"
        )
    advice = "Do not rely on the predictions or the inputs' importance yet. More results may help."
    return markup.warning(f"{cause}. {advice}")


def pictures(view: OutcomeView, level: int) -> list[str]:
    if not len(view.measured):
        return [markup.paragraph("No trial has a value of it yet.")]
    best = f", and the best {'feasible one ' * view.any_limits}so far" * view.goal.is_objective
    caption = f"Every trial{best}.{_penalty_note(view)}"
    parts = [markup.picture(partial(plots.progress, view=view), "Progress", caption, level)]
    if view.no_model:
        return [*parts, markup.paragraph(f"The model is not shown: there are {view.no_model}.")]
    if (fitted := len(view.fitted)) < len(view.measured):
        which = ": half around the best, and half" if view.goal.is_objective else ", chosen"
        note = f"The model has {fitted:,} of the {len(view.measured):,} results{which} at random."
        parts.append(markup.paragraph(note))
    return [*parts, _importance(view, level), _slices(view, level), _validation(view, level)]


def _importance(view: OutcomeView, level: int) -> str:
    caption = (
        f"How much of the variation in {view.name}, over all that could be tried, involves each "
        "parameter. The bars add up to more than 100% where parameters act together."
    )
    if view.probes.tied:
        caption += f" {REBALANCED}"
    if view.has_draws:
        caption += " The lines are 90% intervals: where one is long, it is too early to tell."
    else:
        caption += " This model gives no uncertainty, and underrates what has hardly been tried."
    draw = partial(plots.importance, view=view)
    return markup.picture(draw, "Which inputs matter", caption, level, _verdicts(view))


def _verdicts(view: OutcomeView) -> str:
    if view.doubtful:
        return "It is too early to say: these are little more than guesses."
    labels, sentences = view.record.space.labels, []
    for verdict, opening in zip(VERDICTS, OPENINGS, strict=True):
        if names := [labels[share.column] for share in view.importance if share.verdict == verdict]:
            sentences.append(f"{opening}: {wording.listed(names)}.")
    return " ".join(sentences) * view.has_draws


def _slices(view: OutcomeView, level: int) -> str:
    space, centre = view.probes.space, _centre(view)
    caption = (
        f"The predicted {view.name} and its 95% interval as one parameter changes and the others "
        f"stay at the {centre}, which is the dot."
    )
    if view.probes.tied:
        caption += f" {REBALANCED}"
    if len(space.free) > MAX_SLICES:
        caption += f" These are the {MAX_SLICES} parameters that matter most."
    choices = [isinstance(space.parameters[j], Choice) for j in space.free]
    if not all(choices):
        caption += " The ticks under a curve are the values tried."
    if any(choices):
        caption += " A hatched bar is a choice with no result yet, and little more than a guess."
    return markup.picture(partial(slices, view=view), f"Around the {centre}", caption, level)


def _validation(view: OutcomeView, level: int) -> str:
    accuracy = view.accuracy
    checked, fitted = len(view.held_out[0]), len(view.fitted)
    other = "other " * (accuracy.results < checked)
    shown = "Each result as predicted from all the others."
    if fitted < len(view.measured):
        shown = f"The model's predictions for a random {checked:,} of the results that it lacks."
    caption = (
        f"{shown} A good model's points lie near the "
        f"dashed line. The model's typical (root-mean-square) error is "
        f"{accuracy.model_error:.3g}, and that of guessing the mean is "
        f"{accuracy.mean_error:.3g}. The 95% intervals cover {accuracy.covered} of the "
        f"{accuracy.results} {other}results."
    )
    draw = partial(plots.validation, view=view)
    return markup.picture(draw, "How far to trust the model", caption, level)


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
