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
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

import cloudpickle
import jax

from barbf_jax.execution.worker import send
from barbf_jax.space.outcomes import TrialError
from barbf_jax.space.space import Point

GRACE = 2.0
"""Seconds between asking a process group to end and killing it."""

START = (
    "import sys; sys.path[:] = sys.argv[1:]; from barbf_jax.execution.worker import serve; serve()"
)


class Worker:
    """One process in a group of its own. While it evaluates, it is the evaluation's future."""

    def __init__(self, objective: bytes, timeout: float | None) -> None:
        precision = {"JAX_ENABLE_X64": "1"} if jax.config.read("jax_enable_x64") else {}
        self._process = subprocess.Popen(
            [sys.executable, "-c", START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | precision,
            start_new_session=True,
        )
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
        self._reply: tuple[bool, Any] | None = None
        self._deadline = time.monotonic() + (timeout or math.inf)
        self._send(message)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def submit(self, point: Point) -> "Worker":
        self._begin(cloudpickle.dumps(point), self._timeout)
        return self

    def done(self) -> bool:
        if self._reply is None and not self._replies.empty():
            self._reply = self._receive()
        elif self._reply is None and (not self.alive or time.monotonic() > self._deadline):
            late = self.alive
            self.cancel()
            self._reply = self._receive() if not self._replies.empty() else (False, ("", ""))
            if not self._reply[0]:
                cause = f"The worker process died with exit code {self._process.returncode}."
                cause = f"Timed out after {self._timeout:g} s." if late else cause
                last_words = self._reply[1][0].removeprefix("Stopped").removeprefix(":")
                self._reply = False, (f"{cause} {last_words.strip()}".strip(), self._reply[1][1])
        return self._reply is not None

    def _receive(self) -> tuple[bool, Any]:
        try:
            return cloudpickle.loads(self._replies.get())
        except Exception as error:
            return False, (f"The objective's value could not be read: {error}", "")

    def result(self) -> Any:
        assert self._reply is not None
        self.busy = False
        succeeded, content = self._reply
        if succeeded:
            return content
        error = TrialError(content[0])
        if content[1]:
            error.add_note(f"In the worker process:\n{content[1]}")
        raise error

    def stop(self) -> None:
        """Ask the process to end."""
        if self._ended:
            return
        if self.busy:
            self._signal(force=False)
        self._send(None)

    def cancel(self) -> None:
        """End the process, and everything that it started."""
        if self._ended:
            return
        try:
            self.stop()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(GRACE)
        finally:
            self._ended = True
            self._signal(force=True)
            self._process.wait()
            self._reader.join(GRACE)
            assert self._process.stdin is not None
            with suppress(OSError):
                self._process.stdin.close()

    def _signal(self, force: bool) -> None:
        with suppress(ProcessLookupError, PermissionError):
            if sys.platform != "win32":
                os.killpg(self._process.pid, signal.SIGKILL if force else signal.SIGTERM)
            elif self.alive:
                command = ["taskkill", "/F", "/T", "/PID", str(self._process.pid)]
                subprocess.run(command, capture_output=True, check=False)


class Processes:
    """An executor of one objective. It starts processes as needed, and replaces dead ones."""

    def __init__(self, objective: Callable[[Point], Any], timeout: float | None) -> None:
        try:
            self._objective = cloudpickle.dumps(objective)
        except Exception as error:
            raise _not_portable(error) from error
        self._timeout = timeout
        self._workers: list[Worker] = []

    def submit(self, point: Point) -> Worker:
        for worker in [worker for worker in self._workers if not worker.busy]:
            if worker.alive:
                return worker.submit(point)
            worker.cancel()
            self._workers.remove(worker)
        worker = Worker(self._objective, self._timeout)
        self._workers.append(worker)
        while not worker.done():
            time.sleep(0.005)
        try:
            worker.result()
        except TrialError as error:
            raise _not_portable(error) from error
        return worker.submit(point)

    def close(self) -> None:
        for worker in self._workers:
            if not worker.busy:
                worker.stop()
        for worker in self._workers:
            worker.cancel()


def _not_portable(error: Exception) -> ValueError:
    return ValueError(
        f"The objective cannot be sent to a worker process ({error}). Open files, locks and "
        "connections inside it, or pass executor=concurrent.futures.ThreadPoolExecutor()."
    )
