"""Compile programs on other threads: ahead of their use, and side by side.

This only fills JAX's own caches. The caller later makes the same call as it would have made anyway,
so no result depends on timing, and an error here comes up again there.
"""

import atexit
import logging
import os
import threading
from collections.abc import Callable, Hashable, Iterable
from contextlib import ExitStack, suppress
from typing import NamedTuple

import jax
from jax.stages import Wrapped

SETTINGS = (
    "enable_x64",
    "threefry_partitionable",
    "numpy_rank_promotion",
    "numpy_dtype_promotion",
    "default_device",
    "default_matmul_precision",
    "default_prng_impl",
    "debug_nans",
    "debug_infs",
)
"""JAX's settings that belong to a thread, and that a compiled program depends on."""
REMEMBERED = 256

Call = tuple[Wrapped, tuple[object, ...]]
"""A jitted function and its arguments, of which arrays may be given by their shapes."""

logger = logging.getLogger("barbf_jax")


class _Registry(NamedTuple):
    jobs: dict[Hashable, "Job"]
    running: set["Job"]


_registry = _Registry({}, set())


class Job:
    """Traces some calls in turn, and compiles each while the next is traced."""

    def __init__(self, calls: Iterable[Call], delay: float) -> None:
        self.abandoned = self._needed = False
        self._due, self._done = threading.Event(), threading.Event()
        settings = {name: getattr(jax.config, f"jax_{name}") for name in SETTINGS}
        self._settings: dict[str, object] = settings
        _registry.running.add(self)
        try:
            self._spawn(lambda: self._run(calls, delay))
        except RuntimeError:  # no thread is to be had, as while the interpreter exits
            self._end()

    def wait(self) -> None:
        """Hurry the job, and see it through. Ctrl-C ends the wait at once."""
        if self._done.is_set():
            return
        self._needed = True
        self._due.set()
        try:
            while not self._done.wait(0.2):  # on Windows, only a timed wait hears Ctrl-C
                pass
        except BaseException:
            self._stop()
            raise

    def abandon(self) -> None:
        """Begin no further stage, unless someone is waiting for the job."""
        if not self._needed:
            self._stop()

    def _stop(self) -> None:
        self.abandoned = not self._done.is_set() or self.abandoned
        self._due.set()

    def _spawn(self, work: Callable[[], object]) -> threading.Thread:
        def run() -> None:
            with ExitStack() as stack:
                for name, value in self._settings.items():
                    stack.enter_context(getattr(jax, name)(value))
                try:
                    work()
                except Exception:
                    logger.debug("Compiling ahead failed.", exc_info=True)

        # A daemon, or else the interpreter would wait for the whole job before `_finish` stops it.
        thread = threading.Thread(target=run, name="barbf compiler", daemon=True)
        thread.start()
        return thread

    def _run(self, calls: Iterable[Call], delay: float) -> None:
        compilers = []
        try:
            self._due.wait(delay)
            for program, arguments in () if self.abandoned else calls:
                traced = program.trace(*arguments)
                lowered = None if self.abandoned else traced.lower()
                if lowered is None or self.abandoned:
                    break
                compilers.append(self._spawn(lowered.compile))
        finally:
            for compiler in compilers:
                compiler.join()
            self._end()

    def _end(self) -> None:
        _registry.running.discard(self)
        self._done.set()


def compile_ahead(key: Hashable, calls: Iterable[Call], delay: float = 0.0) -> Job | None:
    """The job for these calls, under this thread's settings. A new one waits `delay` seconds.

    The `key` tells sets of calls apart. They are iterated on the other thread.
    """
    if jax.config.jax_disable_jit:  # type: ignore[attr-defined]
        return None
    jobs = _registry.jobs
    if (job := jobs.get(key)) is None or job.abandoned:
        for old in list(jobs)[:-REMEMBERED]:
            jobs.pop(old, None)
        job = jobs[key] = Job(calls, delay)
    return job


@atexit.register
def _finish() -> None:
    """A process that exits during a compilation crashes, so wait for the stages under way."""
    jobs = list(_registry.running)
    for job in jobs:
        job._stop()
    for job in jobs:
        while not job._done.is_set():
            with suppress(KeyboardInterrupt, SystemExit):
                job._done.wait()


def _forget() -> None:
    """A forked child has none of the threads."""
    _registry.jobs.clear()
    _registry.running.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)
