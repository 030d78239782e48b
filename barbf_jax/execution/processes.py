"""Worker processes that can be timed out, or crash, one at a time.

The standard process pool does neither: one dead worker fails every running evaluation. It also
takes no lambda, and runs the user's script again in each worker.
"""

import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from typing import IO

import cloudpickle
import jax

from barbf_jax.execution.errors import STOP_SIGNALS, MachineryError, Terminated
from barbf_jax.execution.jobs import Objective
from barbf_jax.execution.process_tree import ProcessTree
from barbf_jax.execution.worker import Reply, send
from barbf_jax.space.outcomes import TrialError, reason
from barbf_jax.space.space import Point

GRACE = 2.0
"""Seconds between asking a worker's processes to end and killing them."""

START = (
    "import sys; sys.path[:] = sys.argv[1:]; from barbf_jax.execution.worker import serve; serve()"
)

ERRORS = {"failed": TrialError, "broken": MachineryError, "terminated": Terminated}
"""The exception for each kind of reply that has no value."""


class Worker:
    """One process in a session of its own. While it evaluates, it is the evaluation's future."""

    def __init__(self, objective: bytes, timeout: float | None) -> None:
        precision = {"JAX_ENABLE_X64": "1"} if jax.config.read("jax_enable_x64") else {}
        self._process = subprocess.Popen(
            [sys.executable, "-c", START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | precision,
            # These keep the terminal's Ctrl-C from it, on POSIX and on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._tree = ProcessTree(self._process.pid)
        self._kill_at: float | None = None
        self._replies: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, args=[self._process.stdout], daemon=True)
        self._reader.start()
        self._timeout, self._ended = timeout, False
        self._begin(objective, None)

    def _read(self, stream: IO[bytes]) -> None:
        with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._replies.put(pickle.load(stream))

    def _send(self, message: bytes | None) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # `done` notices a dead process
            send(self._process.stdin, message)

    def _begin(self, message: bytes, timeout: float | None) -> None:
        self.busy = True
        self._reply: Reply | None = None
        self._deadline = time.monotonic() + (timeout or math.inf)
        self._send(message)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def submit(self, point: bytes) -> "Worker":
        self._begin(point, self._timeout)
        return self

    def done(self) -> bool:
        if self._reply is None and not self._replies.empty():
            self._reply = self._receive()
            if self._reply.kind == "terminated":
                self.cancel()  # the signal may have reached only some of its processes
        elif self._reply is None and (not self.alive or time.monotonic() > self._deadline):
            self._reply = self._last_reply(timed_out=self.alive)
        return self._reply is not None

    def _last_reply(self, timed_out: bool) -> Reply:
        """End a process that is late or dead. A value that it still gave counts."""
        self.cancel()
        reply = Reply("failed") if self._replies.empty() else self._receive()
        if reply.kind == "value":
            return reply
        if timed_out:
            cause = f"Timed out after {self._timeout:g} s."
            return reply._replace(kind="failed", reason=f"{cause} {reply.reason}".strip())
        code = self._process.returncode
        cause = f"The worker process died with exit code {code}."
        kind = "terminated" if -code in STOP_SIGNALS else reply.kind
        return reply._replace(kind=kind, reason=f"{cause} {reply.reason}".strip())

    def _receive(self) -> Reply:
        try:
            return cloudpickle.loads(self._replies.get())
        except Exception as error:
            return Reply("failed", reason=f"The objective's value could not be read: {error}")

    def result(self) -> object:
        assert self._reply is not None
        self.busy, reply = False, self._reply
        if reply.kind == "value":
            return reply.value
        error = ERRORS[reply.kind](reply.reason or "The worker process was told to end.")
        if reply.traceback:
            error.add_note(f"In the worker process:\n{reply.traceback}")
        raise error

    def stop(self) -> None:
        """Ask the process to end, and if it is evaluating, all that it started."""
        if self._kill_at is None and not self._ended:
            self._kill_at = time.monotonic() + GRACE
            if self.busy:
                self._tree.terminate()
            self._send(None)

    def kill(self) -> None:
        """`cancel` with no time to clean up."""
        self._kill_at = time.monotonic()
        self.cancel()

    def cancel(self) -> None:
        """End the process, and everything that it started."""
        if self._ended:
            return
        try:
            self.stop()
            assert self._kill_at is not None
            while time.monotonic() < self._kill_at and (self.alive or self._tree.running()):
                time.sleep(0.01)
        finally:
            self._ended = True
            if self.busy:
                self._tree.kill_descendants()
            if sys.platform != "win32":
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()
            self._process.wait()
            self._reader.join(GRACE)
            assert self._process.stdin is not None
            with suppress(OSError):
                self._process.stdin.close()


class Processes:
    """An executor of one objective. It starts processes as needed, and replaces dead ones."""

    def __init__(self, objective: Objective, timeout: float | None) -> None:
        try:
            self._objective = cloudpickle.dumps(objective)
        except Exception as error:
            raise _not_portable(error) from error
        self._timeout = timeout
        self._workers: list[Worker] = []
        self._loaded_once = False

    def submit(self, point: Point) -> Worker:
        try:
            message = cloudpickle.dumps(point)
        except Exception as error:
            cause = f"A choice cannot be sent to a worker process ({reason(error)})"
            raise MachineryError(cause) from error
        for worker in [worker for worker in self._workers if not worker.busy]:
            if worker.alive:
                return worker.submit(message)
            worker.cancel()
            self._workers.remove(worker)
        return self._new_worker().submit(message)

    def _new_worker(self) -> Worker:
        try:
            worker = Worker(self._objective, self._timeout)
            self._workers.append(worker)
            while not worker.done():
                time.sleep(0.005)
            worker.result()
        except (OSError, RuntimeError, *ERRORS.values()) as error:
            if isinstance(error, MachineryError) and not self._loaded_once:
                raise _not_portable(error) from error
            raise MachineryError(f"A worker process could not start ({error})") from error
        self._loaded_once = True
        return worker

    def close(self) -> None:
        with ExitStack() as stack:  # a second Ctrl-C must leave none of them behind
            for worker in self._workers:
                stack.callback(worker.cancel)
            for worker in self._workers:
                worker.stop()


def _not_portable(error: Exception) -> ValueError:
    return ValueError(
        f"The objective cannot be sent to a worker process ({error}). Open files, locks and "
        "connections inside it, or pass executor=concurrent.futures.ThreadPoolExecutor()."
    )
