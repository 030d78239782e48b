"""The loop that keeps evaluations running until the budget is spent."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from barbf_jax.campaign.campaign import Campaign
from barbf_jax.campaign.progress import progress_bar
from barbf_jax.campaign.proposer import SpaceExhausted
from barbf_jax.campaign.settings import SearchSettings
from barbf_jax.execution.runners import Job
from barbf_jax.space.outcomes import Outcome, TrialError, outcome
from barbf_jax.space.parameters import plain
from barbf_jax.space.space import Point

if TYPE_CHECKING:
    from barbf_jax.campaign.result import Result

HOPELESS = 6
"""A search with no value yet stops after this many failures."""
INTERRUPTED = "Interrupted."
STOPPED = "The callback stopped the search."

logger = logging.getLogger("barbf_jax")


class Loop:
    """One call of `maximize`. However it ends, finished results are kept and running ones freed."""

    def __init__(
        self, campaign: Campaign, start: Callable[[Point], Job], settings: SearchSettings
    ) -> None:
        self.campaign, self.start, self.callback = campaign, start, settings.callback
        self.budget, self.workers = settings.budget, settings.workers
        self.progress = settings.progress
        self.running: dict[int, Job] = {}
        self.ending: str | None = None
        self.failures = 0
        self.last_failure: tuple[str, Exception | None] = ("", None)
        self.measured = any(trial.state == "complete" for trial in campaign.ledger.read())

    def run(self) -> "Result":
        try:
            with progress_bar(self.budget, self.progress) as self.show:
                self._report()
                self._search()
        except KeyboardInterrupt:
            self.ending, self.callback = INTERRUPTED, None
            with suppress(ValueError):
                self._collect()
        except Exception as error:
            with suppress(Exception):
                error.result = self.campaign.result("Stopped by an error.", False)  # type: ignore[attr-defined]
                error.add_note("The trials so far are in this exception's `result` attribute.")
            raise
        finally:
            for job in self.running.values():
                job.cancel()
            with suppress(OSError):  # without it, the next run takes these trials all the same
                self.campaign.release()
        message = self.ending or f"The budget of {self.budget} evaluations is spent."
        return self.campaign.result(message, success=self.ending != INTERRUPTED)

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
        if self.failures and not self.measured:
            reason, cause = self.last_failure
            raise RuntimeError(
                f"All of the first {self.failures} trials failed, so the search stopped. "
                f"The last one: {reason}"
            ) from cause

    def _launch(self) -> bool:
        """Start one evaluation, if there is a free worker and a reason to."""
        hopeless = not self.measured and self.failures >= HOPELESS
        if self.ending or hopeless or len(self.running) >= self.workers:
            return False
        try:
            trial = self.campaign.ask(self.budget)
        except SpaceExhausted as error:
            self.ending = str(error)
            return False
        if trial is not None:
            self.running[trial.number] = self.start(self.campaign.space.point(trial.codes))
        return trial is not None

    def _wait(self) -> None:
        pause = 0.001
        while not self._collect():
            time.sleep(pause)
            pause = min(1.5 * pause, 0.1)

    def _collect(self) -> bool:
        collected = False
        for number, job in list(self.running.items()):
            try:
                if not job.done():
                    continue
                self._record(number, self._outcome(number))
            except Exception:
                del self.running[number]
                raise
            collected = True
            del self.running[number]  # only now, so that Ctrl-C in between cannot lose the result
            self._report()
            self._call_back()
        return collected

    def _outcome(self, number: int) -> Outcome:
        cause = None
        try:
            value = self.running[number].result()
        except Exception as error:
            value = cause = error
        try:
            result = outcome(value)
        except ValueError as error:
            if not self.measured:
                raise  # the objective is at fault, and not this point
            result = outcome(TrialError(str(error)))
        if result.error is None:
            self.measured = True
        else:
            self.failures += 1
            self.last_failure = result.error, cause
            logger.warning("Trial %d failed: %s", number, result.error)
        return result

    def _record(self, number: int, result: Outcome) -> None:
        try:
            self.campaign.finish(number, result)
        except Exception:
            logger.error("Trial %d gave %r, which could not be saved.", number, result.value)
            raise

    def _report(self) -> None:
        finished = [trial for trial in self.campaign.ledger.trials if trial.state != "pending"]
        values = [trial.value for trial in finished if trial.state == "complete"]
        remarks = []
        if values:
            remarks.append(f"best {(max if self.campaign.sign > 0 else min)(values):.6g}")
        if len(values) < len(finished):
            remarks.append(f"{len(finished) - len(values)} failed")
        self.show(len(finished), ", ".join(remarks))

    def _call_back(self) -> None:
        if self.callback is None:
            return
        try:
            stop = self.callback(self.campaign.result())
        except StopIteration:
            stop = True
        if plain(stop) is True:
            self.ending = STOPPED
