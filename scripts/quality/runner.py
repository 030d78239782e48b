"""Run whatever is not stored yet, and store each run as it ends."""

import multiprocessing
import os
import sys
import traceback
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from quality import measure, ours, peers
from quality.cases import Case
from quality.problems import UnsupportedProblemError
from quality.store import Record, Store

CALIBRATION = "calibration"
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


@dataclass(frozen=True)
class Job:
    """One optimizer on one case. Under the suite `calibration`, its model is scored instead."""

    suite: str
    optimizer: str
    case: Case

    def execute(self) -> Record:
        """Do the run."""
        library = ours if self.optimizer in ours.METHODS else peers
        if self.suite == CALIBRATION:
            return measure.calibrate(library.load_model(self.optimizer), self.case)
        return measure.optimize(library.load_search(self.optimizer), self.case)


def pending(jobs: Iterable[Job], store: Store) -> list[Job]:
    """The distinct jobs that have no record."""
    stored = store.read()
    return [
        job
        for job in dict.fromkeys(jobs)
        if job.case.name not in stored.get(job.suite, {}).get(job.optimizer, {})
    ]


def run(jobs: Iterable[Job], store: Store, workers: int = 1, release: Path | None = None) -> int:
    """Run the pending jobs and return how many failed. Only this process writes to the store.

    The earlier release runs in processes of its own, which import it from the checkout `release`.
    """
    todo = pending(jobs, store)
    outcomes = chain(
        _outcomes([job for job in todo if job.optimizer == ours.RELEASE], workers, release),
        _outcomes([job for job in todo if job.optimizer != ours.RELEASE], workers, None),
    )
    failures = 0
    for count, (job, outcome) in enumerate(outcomes, start=1):
        if isinstance(outcome, UnsupportedProblemError):
            status = f"skipped: {outcome}"
        elif isinstance(outcome, BaseException):
            failures += 1
            status = "failed\n" + "".join(traceback.format_exception(outcome))
        else:
            store.append(job.suite, job.optimizer, outcome)
            status = f"{outcome['seconds']:g} s"
        print(f"[{count}/{len(todo)}] {job.optimizer} {job.case.name} {status}", file=sys.stderr)
    return failures


def _import_first_from(checkout: Path | None) -> None:
    if checkout is not None:
        sys.path.insert(0, str(checkout))


def _outcomes(
    jobs: Sequence[Job], workers: int, checkout: Path | None
) -> Iterator[tuple[Job, Record | BaseException]]:
    """Run jobs in spawned processes, whose linear algebra is single-threaded."""
    for variable in _THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(workers, context, _import_first_from, (checkout,))
    try:
        futures = {pool.submit(job.execute): job for job in jobs}
        for future in as_completed(futures):
            yield futures[future], future.exception() or future.result()
    finally:
        pool.shutdown(cancel_futures=True)
