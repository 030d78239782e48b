"""Run whatever is not stored yet, and store each run as it ends."""

import multiprocessing
import os
import sys
import traceback
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass

from yardstick import measure, ours, peers
from yardstick.problems import UnsupportedProblemError
from yardstick.store import Record, Store
from yardstick.suites import Case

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
    distinct = dict.fromkeys(jobs)
    files = {(job.suite, job.optimizer) for job in distinct}
    stored = {file: store.read(*file) for file in files}
    return [job for job in distinct if job.case.name not in stored[job.suite, job.optimizer]]


def run(jobs: Iterable[Job], store: Store, workers: int = 1) -> int:
    """Run the pending jobs and return how many failed. Only this process writes to the store."""
    todo = pending(jobs, store)
    failures = 0
    for count, (job, outcome) in enumerate(_outcomes(todo, workers), start=1):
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


def _outcomes(jobs: Sequence[Job], workers: int) -> Iterator[tuple[Job, Record | BaseException]]:
    """Run jobs in spawned processes, whose linear algebra is single-threaded."""
    for variable in _THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")
    pool = ProcessPoolExecutor(workers, mp_context=multiprocessing.get_context("spawn"))
    try:
        futures = {pool.submit(job.execute): job for job in jobs}
        for future in as_completed(futures):
            yield futures[future], future.exception() or future.result()
    finally:
        pool.shutdown(cancel_futures=True)
