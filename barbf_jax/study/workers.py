"""Run batches in this process, and in worker processes once the study proves long enough.

Threads of one process contend for locks, and processes do not. A worker gets the machine code
that was compiled here, so it needs none of the user's code, and gives the very same numbers. It
has one thread. This process has XLA's whole pool, so it stands back once all workers are ready.
"""

import logging
import pickle
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Protocol

import jax
import numpy as np
from jaxtyping import ArrayLike

from barbf_jax.execution.processes import ERRORS, Worker
from barbf_jax.study.batches import Batches, Call, Search
from barbf_jax.study.loaded import Loaded, Request
from barbf_jax.study.results import Replication

WORTH_A_WORKER = 3.0
"""The seconds of waiting work for which one process is started. Starting takes about one."""
PATIENCE = 0.25
"""The seconds of work from which the rest is first estimated."""

Keep = Callable[[int, Replication], None]
log = logging.getLogger("barbf_jax")


@dataclass
class _Batch:
    """A batch under way, the call that it waits for, and how many evaluations it has."""

    size: int
    search: Search
    call: Call
    rows: int = 0


class _Place(Protocol):
    """Where calls run, one at a time."""

    batch: _Batch | None

    @property
    def busy(self) -> bool: ...
    def start(self, call: Call) -> None: ...
    def done(self) -> bool: ...
    def result(self) -> Sequence[ArrayLike]: ...


@dataclass
class _Here:
    """This process, which times its work."""

    blocking: bool
    batch: _Batch | None = None
    _seconds: float = 0.0
    _rows: int = 0
    _started: float | None = None
    _leaves: list[jax.Array] = field(default_factory=list)

    def start(self, call: Call) -> None:
        call.program.compile(shared=not self.blocking)  # which is not timed
        self._started = time.monotonic()
        self._rows += call.rows - (self.batch.rows if self.batch else 0)
        self._leaves = call.program.start(call.leaves)

    def done(self) -> bool:
        return self.blocking or self._leaves[0].is_ready()  # type: ignore[attr-defined]

    def result(self) -> list[jax.Array]:
        leaves = jax.block_until_ready(self._leaves)
        self._seconds, self._started = self.seconds, None
        return leaves

    @property
    def busy(self) -> bool:
        return self._started is not None

    @property
    def seconds(self) -> float:
        return self._seconds + (0.0 if self._started is None else time.monotonic() - self._started)

    @property
    def pace(self) -> float:
        """The seconds for an evaluation, if the running call ended now."""
        return self.seconds / self._rows if self.seconds > PATIENCE else 0.0


class _Elsewhere:
    """A worker process. Its first reply says that it is ready."""

    def __init__(self) -> None:
        self.batch: _Batch | None = None
        self.worker = Worker(pickle.dumps(Loaded()), None)
        self._sent: set[int] = set()
        self.ready = False

    @property
    def busy(self) -> bool:
        return self.worker.busy

    def start(self, call: Call) -> None:
        number, leaves = call.program.number, list(map(np.asarray, call.leaves))
        code = None if number in self._sent else _machine_code(call)
        self.worker.submit(pickle.dumps(Request(number, code, leaves)))
        self._sent.add(number)

    def done(self) -> bool:
        return self.worker.done()

    def result(self) -> list[np.ndarray]:
        self.ready = True
        return self.worker.result()  # type: ignore[return-value]


class _NotPortable(Exception):
    """A program cannot leave this process, as when it calls back into Python."""


def _machine_code(call: Call) -> bytes:
    if (code := call.program.compile(shared=True).pickled) is None:
        raise _NotPortable
    return code


class Crew:
    """At most `workers` processes, which take batches from one queue."""

    def __init__(self, batches: Batches, indices: Sequence[int], workers: int, keep: Keep) -> None:
        starts = range(0, len(indices), batches.size)
        self._waiting = deque(indices[start : start + batches.size] for start in starts)
        self._batches, self._keep, self._workers = batches, keep, workers
        self._spare = workers if min(workers, len(starts)) > 1 else 0
        self._here = _Here(blocking=self._spare == 0)
        self._others: list[_Elsewhere] = []
        self._orphans: list[_Batch] = []

    def run(self, show: Callable[[int], None]) -> None:
        """`show` gets the number of evaluations in unfinished replications."""
        try:
            latest = time.monotonic()
            while self._waiting or self._orphans or self._running():
                self._hire()
                served = [self._serve(other) for other in list(self._others)]
                if self._own_turn() or any(served):
                    latest = time.monotonic()
                    show(sum(batch.rows * batch.size for batch in self._running()))
                else:
                    time.sleep(min((time.monotonic() - latest) / 20, 0.005))
        finally:
            with ExitStack() as stack:  # a second Ctrl-C must leave none of them behind
                for other in self._others:
                    stack.callback(other.worker.kill)
                self._salvage()

    def _running(self) -> list[_Batch]:
        places: list[_Place] = [*self._others, self._here]
        return [place.batch for place in places if place.batch is not None]

    def _own_turn(self) -> bool:
        here = self._here
        if sum(other.ready for other in self._others) < self._workers:
            return self._turn(here)
        if not (here.busy and here.done()):
            return False
        self._collect(here)
        self._orphans += [] if here.batch is None else [here.batch]
        here.batch = None
        return True

    def _serve(self, other: _Elsewhere) -> bool:
        """A worker's turn. If it fails, its batch goes on elsewhere from the last finished call."""
        try:
            return self._turn(other)
        except _NotPortable:
            pass
        except tuple(ERRORS.values()) as error:
            log.warning(f"A worker process of the study failed, so the rest do its work. {error}")
        other.worker.kill()
        self._others.remove(other)
        self._orphans += [] if other.batch is None else [other.batch]
        self._spare = 0
        return True

    def _turn(self, place: _Place) -> bool:
        """Take a place's result if it has one, and give it its next call. True if it did either."""
        if busy := place.busy:
            if not place.done():
                return False
            self._collect(place)
        if place.batch is None:
            place.batch = self._next()
        if place.batch is not None:
            place.start(place.batch.call)
        return busy or place.batch is not None

    def _collect(self, place: _Place) -> None:
        leaves = place.result()
        if (batch := place.batch) is None:
            return
        place.batch, batch.rows = None, batch.call.rows
        try:
            batch.call, place.batch = batch.search.send(leaves), batch
            return
        except StopIteration as end:
            finished = end.value
        for index, replication in finished.items():
            self._keep(index, replication)

    def _next(self) -> _Batch | None:
        if self._orphans:
            return self._orphans.pop()
        if not self._waiting:
            return None
        search = self._batches.search(indices := self._waiting.popleft())
        return _Batch(len(indices), search, next(search))

    def _hire(self) -> None:
        seconds = self._here.pace * self._batches.budget * len(self._waiting)
        wanted = min(seconds / WORTH_A_WORKER, len(self._waiting))
        if not self._spare or len(self._others) + 1 > wanted or self._here.batch is None:
            return
        try:
            _machine_code(self._here.batch.call)
            self._others.append(_Elsewhere())
            self._spare -= 1
        except (_NotPortable, OSError, RuntimeError):
            self._spare = 0

    def _salvage(self) -> None:
        """Keep the replications that workers finished while this process was being stopped."""
        for other in self._others:
            last = other.batch is not None and other.batch.call.rows == self._batches.budget
            with suppress(*ERRORS.values()):
                if last and other.busy and other.done():
                    self._collect(other)
