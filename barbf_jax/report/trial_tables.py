"""The page's tables of trials: the best ones, the front, and all of them."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from barbf_jax.campaign.result import Result
from barbf_jax.report import wording
from barbf_jax.report.markup import Beyond, TableRow, heading, paragraph, table
from barbf_jax.report.selection import best_trial, nearest_trial, ordered_front, ranked_trials
from barbf_jax.report.view import OutcomeView
from barbf_jax.storage.trials import Trial
from barbf_jax.tables.output import as_cell

MAX_LISTED = 5000
COUNTS = ("trial", "two trials", "three trials", "four trials", "five trials")
STYLES = {"best": "best", "balanced": "best", "front": "front", "not feasible": "infeasible"}
OUTSIDE = "outside the space"


class TrialTables:
    """`places` says where each trial stands in the user's spreadsheets, if it came from any."""

    def __init__(self, result: Result, places: Sequence[str]) -> None:
        self.result, self.record, self.places = result, result._record, places

    def leading(self, views: Sequence[OutcomeView]) -> list[str]:
        """The front, the best trials, or for want of a feasible trial the nearest one."""
        result, finished = self.result, self.record.finished
        if result.x is None:
            if result.feasible.any() and not len(result._eligible):
                return [paragraph("No result so far lies inside today's space and its limits.")]
            if result.feasible.any() or (nearest := nearest_trial(result)) is None:
                return []
            return [heading("The trial nearest to the limits"), self._table([finished[nearest]])]
        first, *others = (view for view in views if view.goal.is_objective)
        if not others:
            return [*self.best(first, 2), *self._best_point(first, views)]
        note = (
            "The feasible trials that no other beats on every objective. The balanced one gives up "
            "least on its worst objective, with each scaled to the front's range."
        )
        trials = [finished[position] for position in ordered_front(result)]
        return [heading("The front"), paragraph(note), *self._last(trials)]

    def best(self, view: OutcomeView, level: int) -> list[str]:
        """The five best trials in one objective, each with what the model makes of it."""
        finished = self.record.finished
        if not (ranked := ranked_trials(self.result, view.name)):
            return []
        trials, gains = [finished[i] for i in ranked[: len(COUNTS)]], view.goal.gain(view.values)
        notes, repeats = ["Of those that meet the limits."] * view.any_limits, []
        if better := int(np.sum(self.result.feasible & (gains > gains[ranked[0]]))):
            notes.append(f"Better results that lie outside today's space are left out: {better}.")
        if not view.no_model:
            predicted = view.predict([trial.codes for trial in trials])
            estimates = wording.intervals(predicted, view.goal.range)
            repeats = [f"{y} ({a}\u00a0to\u00a0{b})" for y, a, b in estimates]
            notes.append(f"For a repeat, the model predicts {view.name} with a 95% interval.")
        title = heading(f"The best {COUNTS[len(trials) - 1]}", level)
        return [title, paragraph(" ".join(notes)), self._table(trials, repeats)]

    def every(self) -> list[str]:
        return [heading("Trials"), *self._last(self.record.trials)]

    def _best_point(self, view: OutcomeView, views: Sequence[OutcomeView]) -> list[str]:
        """The best point again, if it has more digits than were shown or the model has another."""
        result, space, best = self.result, self.record.space, best_trial(self.result)
        ordered = [view, *(other for other in views if other is not view)]
        measured = [*(float(other.values[best]) for other in ordered), *space.values(result._best)]
        names = [*(other.name for other in ordered), *space.labels]
        columns, note = {"": names, "best measured": measured}, "With all its digits."
        if not view.no_model and any((codes := result._predicted[0]) != result._best):
            means = ("" if v.no_model else f"{v.predict([codes]).mean[0]:.6g}" for v in ordered)
            columns["best predicted"] = [*means, *space.values(codes)]
            note = (
                "The best predicted is the trial that the model rates highest. Prefer it if the "
                "measurements are noisy."
            )
        elif all(as_cell(v) in ("", f"{v:.6g}") for v in measured if isinstance(v, float)):
            return []
        rows = [list(map(as_cell, row)) for row in zip(*columns.values(), strict=True)]
        styled = [TableRow("" if i else "best", row) for i, row in enumerate(rows)]
        return [heading("The best point", 3), paragraph(note), table(list(columns), styled)]

    def _last(self, trials: Sequence[Trial]) -> list[str]:
        note = paragraph(f"The last {MAX_LISTED:,}. barbf export prints them all.")
        return [note * (len(trials) > MAX_LISTED), self._table(trials[-MAX_LISTED:])]

    def _table(self, trials: Sequence[Trial], repeats: Sequence[str] = ()) -> str:
        """The outcomes come before the parameters, so that a wide table does not hide them."""
        space, goals = self.record.space, self.record.goals
        standings = [self._standings.get(trial.number, "") for trial in trials]
        more: dict[str, Sequence[str]] = {}
        if repeats:
            more["a repeat would give"] = repeats
        elif any(standings) and (not goals.plain or OUTSIDE in standings):
            more["status"] = standings
        reasons = any(trial.state == "failed" for trial in trials)
        rows = [
            TableRow(
                STYLES.get(standings[i], trial.state),
                [
                    trial.number,
                    *self.places[trial.number : trial.number + 1],
                    *self._outcome_cells(trial),
                    *(cells[i] for cells in more.values()),
                    *space.values(trial.codes),
                    *[trial.error] * reasons,
                ],
            )
            for i, trial in enumerate(trials)
        ]
        first = ["trial", "row"] if self.places else ["trial"]
        return table([*first, *goals.names, *more, *space.labels, *["reason"] * reasons], rows)

    @cached_property
    def _standings(self) -> dict[int, str]:
        """A word for each trial that is on the front or could not be, by its number."""
        result, finished = self.result, self.record.finished
        several = len(self.record.goals.objectives) > 1
        eligible = set(map(tuple, result._eligible.tolist()))
        words = {
            trial.number: OUTSIDE if feasible else "not feasible"
            for trial, feasible in zip(finished, result.feasible, strict=True)
            if trial.state == "complete" and not (feasible and trial.codes in eligible)
        }
        words |= {finished[i].number: "front" if several else "best" for i in result.front}
        if several and (best := best_trial(result)) is not None:
            words[finished[best].number] = "balanced"
        return words

    def _outcome_cells(self, trial: Trial) -> list[object]:
        goals = self.record.goals.each
        if trial.state != "complete":
            return [trial.state, *[""] * (len(goals) - 1)]
        return [
            "" if math.isnan(y) else y if goal.limits[0] <= y <= goal.limits[1] else Beyond(y)
            for goal, y in zip(goals, trial.values or [trial.value], strict=True)
        ]
