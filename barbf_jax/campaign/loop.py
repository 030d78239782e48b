"""The loop that keeps evaluations running until the budget is spent."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from barbf_jax.campaign.campaign import Campaign
from barbf_jax.campaign.progress import is_shown, progress_bar, standing
from barbf_jax.campaign.proposer import SpaceExhausted
from barbf_jax.campaign.settings import SearchSettings
from barbf_jax.core.interrupts import uninterrupted_compilation
from barbf_jax.execution.errors import MachineryError, PoolCrashed, Terminated, is_disk_full
from barbf_jax.execution.executors import require_working
from barbf_jax.execution.jobs import Job
from barbf_jax.space.outcomes import Outcome, TrialError, outcome, reason
from barbf_jax.space.parameters import plain
from barbf_jax.space.results import IncompleteResult, read_result, warn_about
from barbf_jax.space.space import Point
from barbf_jax.storage.trials import Trial

if TYPE_CHECKING:
    from barbf_jax.campaign.result import Result

MAX_EARLY_FAILURES = 6
"""A search with no value yet stops after this many failures."""
MANY = 1000
INTERRUPTED = "Interrupted."
STOPPED = "The callback stopped the search."
SUSPECT = "It was running when a process of the executor died."
"""The note on a pending trial that may have crashed a pool. It next runs alone, to find out."""

logger = logging.getLogger("barbf_jax")


class Evaluation(NamedTuple):
    """A trial that is running, and whether this is its second start after a signal."""

    trial: Trial
    job: Job
    restarted: bool = False


class Failure(NamedTuple):
    reason: str
    cause: Exception | None


class Loop:
    """One call of `maximize`. However it ends, finished results are kept and running ones freed.

    A trial fails only through its point. If the machinery fails, the search stops instead, and
    the trial stays pending.
    """

    def __init__(
        self, campaign: Campaign, start: Callable[[Point], Job], settings: SearchSettings
    ) -> None:
        self.campaign, self.start, self.callback = campaign, start, settings.callback
        self.budget, self.workers = settings.budget, settings.workers
        self.progress, self.executor = settings.progress, settings.executor
        self.running: dict[int, Evaluation] = {}
        self.next_trial: Trial | None = None
        self.unsaved: list[tuple[Trial, Outcome]] = []
        self.ending: str | None = None
        self.interrupted = False
        self.breakdown: MachineryError | None = None
        self.failures = 0
        self.remark, self.remarked = "", -math.inf
        self.last_failure = Failure("", None)
        self.measured = any(trial.state == "complete" for trial in campaign.ledger.read())

    def run(self) -> "Result":
        try:
            with progress_bar(self.budget, self.progress) as self.show, uninterrupted_compilation():
                self._report()
                self._search()
        except KeyboardInterrupt:
            self.interrupted, self.callback = True, None
            with suppress(ValueError, OSError):
                self._collect()
        except Exception as error:
            self._save_unsaved(error)
            with suppress(Exception):
                error.result = self.campaign.result("Stopped by an error.", False)  # type: ignore[attr-defined]
                error.add_note("The trials so far are in this exception's `result` attribute.")
            raise
        finally:
            self.campaign.proposer.lookahead.stop()
            for evaluation in self.running.values():
                with suppress(Exception):  # a closed executor refuses even this
                    evaluation.job.cancel()
            with suppress(OSError):  # without it, the next run takes these trials all the same
                self.campaign.release()
        if self.interrupted:
            return self.campaign.result(INTERRUPTED, success=False)
        if self.breakdown is not None:
            return self.campaign.result(_stopped_by(self.breakdown), success=False)
        message = self.ending or f"The budget of {self.budget} evaluations is spent."
        return self.campaign.result(message)

    def _search(self) -> None:
        try:
            while (started := self._launch()) or self.running:
                if not self._collect() and not started:
                    self._wait()
        except Exception:
            self.callback = None
            if self.running:
                logger.warning("Stopping after an error, once the running evaluations finish.")
            while self.running:
                with suppress(Exception):
                    self._wait()
            raise
        if self.breakdown is not None and not self.measured:
            raise RuntimeError(_stopped_by(self.breakdown)) from self.breakdown
        if self.failures and not self.measured:
            raise RuntimeError(
                f"All of the first {self.failures} trials failed, so the search stopped. "
                f"The last one: {self.last_failure.reason}"
            ) from self.last_failure.cause

    def _launch(self) -> bool:
        """Start one evaluation, if there is a free worker and a reason to."""
        hopeless = not self.measured and self.failures >= MAX_EARLY_FAILURES
        if self.ending or self.breakdown or hopeless or len(self.running) >= self.workers:
            return False
        if any(self._is_suspect(evaluation.trial) for evaluation in self.running.values()):
            return False
        try:
            trial = self.next_trial = self.next_trial or self.campaign.ask(self.budget)
        except SpaceExhausted as error:
            self.ending = str(error)
            return False
        if trial is None or (self._is_suspect(trial) and self.running):
            return False
        self.next_trial = None
        return self._start(trial)

    def _is_suspect(self, trial: Trial) -> bool:
        return self.executor is not None and trial.error == SUSPECT

    def _start(self, trial: Trial, restarted: bool = False) -> bool:
        try:
            if self.executor is not None and self._is_suspect(trial):
                require_working(self.executor)  # or else any point would seem to crash it
            job = self.start(self.campaign.space.point(trial.codes))
        except MachineryError as error:
            self._break_down(error)
            return False
        self.running[trial.number] = Evaluation(trial, job, restarted)
        return True

    def _break_down(self, error: MachineryError) -> None:
        if self.breakdown is None:
            self.breakdown = error
            if self.measured:
                logger.error("%s", _stopped_by(error))

    def _wait(self) -> None:
        pause = 0.001
        while not self._collect():
            time.sleep(pause)
            pause = min(1.5 * pause, 0.1)

    def _collect(self) -> bool:
        """Settle the evaluations that have ended, and say whether there were any."""
        collected = False
        for number, evaluation in list(self.running.items()):
            try:
                if not evaluation.job.done():
                    continue
                result = self._outcome(evaluation)
                if result is not None:
                    self._record(evaluation.trial, result)
            except Exception:
                del self.running[number]
                raise
            collected = True
            if self.running[number] is evaluation:
                del self.running[number]  # only now, so that Ctrl-C cannot lose the result
            if result is not None:
                warn_about([result])
                self._report()
                self._call_back()
        return collected

    def _outcome(self, evaluation: Evaluation) -> Outcome | None:
        """What an evaluation says about its point, or None if it says nothing."""
        cause = None
        try:
            value = evaluation.job.result()
        except KeyboardInterrupt:
            if not self.interrupted:
                raise
            return None
        except Exception as error:
            value = cause = error
            if self.interrupted or not self._blames_point(evaluation, error):
                return None
        try:
            result = read_result(self.campaign.goals, value)
        except IncompleteResult as error:
            result = self._salvage(evaluation.trial, error)
        except ValueError as error:
            if not (self.measured or self.interrupted):
                raise  # the objective is at fault, and not this point
            result = outcome(TrialError(str(error)))
        if result.error is None:
            self.measured = True
        elif self.interrupted:
            return None  # Ctrl-C also reaches the objective's own processes
        else:
            self.failures += 1
            self.last_failure = Failure(result.error, cause)
            logger.warning("Trial %d failed: %s", evaluation.trial.number, result.error)
        return result

    def _salvage(self, trial: Trial, error: IncompleteResult) -> Outcome:
        """The sound part of a result. Stop if the rest has never been given, as with a typo."""
        names, rest = self.campaign.goals.names, error.rest
        self.campaign.ledger.refresh()
        table = self.campaign.history().table
        unseen = any(all(map(math.isnan, table[:, names.index(name)])) for name in error.names)
        if unseen and not self.interrupted:
            if rest.error is None:
                self._record(trial, rest)
                error.add_note(f"The other outcomes of trial {trial.number} are kept.")
            raise error
        if rest.error is not None:
            return outcome(TrialError(str(error)))
        return rest._replace(remarks=(*rest.remarks, f"Trial {trial.number}: {error}"))

    def _blames_point(self, evaluation: Evaluation, error: Exception) -> bool:
        """Whether an error is the point's failure. Any other is dealt with here."""
        trial = evaluation.trial
        if isinstance(error, Terminated) and not evaluation.restarted:
            # A scheduler that ends a job signals its processes one by one, this one perhaps last.
            logger.warning("Trial %d was ended from outside, and runs once more.", trial.number)
            self._start(trial, restarted=True)
            return False
        if is_disk_full(error):
            self._break_down(MachineryError(reason(error)))
            return False
        if not isinstance(error, MachineryError):
            return True
        self._break_down(error)
        if isinstance(error, PoolCrashed) and not self._is_suspect(trial):
            with self.campaign.ledger.editing() as trials:
                if trials[trial.number].state == "pending":
                    self.campaign.ledger.put(replace(trials[trial.number], error=SUSPECT))
        return isinstance(error, PoolCrashed) and self._is_suspect(trial)

    def _record(self, trial: Trial, result: Outcome) -> None:
        try:
            self.campaign.finish(trial.number, result)
        except Exception:
            self.unsaved.append((trial, result))
            logger.error("%s", self._describe_unsaved(trial, result))
            raise

    def _save_unsaved(self, error: Exception) -> None:
        """Try once more to store each result that could not be, or else note it on the error."""
        for trial, result in self.unsaved:
            try:
                self.campaign.finish(trial.number, result)
                logger.warning("Trial %d has now been saved.", trial.number)
            except Exception:
                error.add_note(self._describe_unsaved(trial, result))

    def _describe_unsaved(self, trial: Trial, result: Outcome) -> str:
        point = self.campaign.space.point(trial.codes)
        named = dict(zip(self.campaign.goals.names, result.values, strict=False))
        return (
            f"Trial {trial.number} gave {named or result.value!r}, which could not be saved. "
            f"Its point is {point.tolist() if hasattr(point, 'tolist') else point}."
        )

    def _report(self) -> None:
        """Update the bar. Its remark looks at every trial, so a long search renews it seldom."""
        if not is_shown(self.progress):
            return
        ledger = self.campaign.ledger
        finished = len(ledger.trials) - len(ledger.pending)
        if finished < MANY or finished >= self.budget or time.monotonic() > self.remarked + 0.5:
            history = self.campaign.history()
            self.remark = standing(self.campaign.goals, history.table, int(history.failed.sum()))
            self.remarked = time.monotonic()
        self.show(finished, self.remark)

    def _call_back(self) -> None:
        if self.callback is None:
            return
        try:
            stop = self.callback(self.campaign.result())
        except StopIteration:
            stop = True
        if plain(stop) is True:
            self.ending = STOPPED


def _stopped_by(error: MachineryError) -> str:
    return f"The search could not go on. {str(error).rstrip('.')}."
