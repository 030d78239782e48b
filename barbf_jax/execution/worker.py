"""The program of a worker process: evaluate the points that arrive on standard input.

The first message is the objective, each later one a point, and None the end. Each is answered
with a `Reply`. Messages pass only between a search and the processes that it started.
"""

import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from contextlib import suppress
from typing import IO, Literal, NamedTuple, NoReturn

import cloudpickle

from barbf_jax.execution.errors import MachineryError, Terminated, is_disk_full
from barbf_jax.execution.jobs import Objective
from barbf_jax.execution.process_tree import ProcessTree
from barbf_jax.space.outcomes import reason


class Reply(NamedTuple):
    """A value, or why there is none: the point failed, the machinery broke, or a signal came."""

    kind: Literal["value", "failed", "broken", "terminated"]
    value: object = None
    reason: str = ""
    traceback: str = ""


class Stopped(BaseException):
    """This process got SIGTERM. The text is what the objective has to add."""


def send(stream: IO[bytes], message: bytes | None) -> None:
    pickle.dump(message, stream)
    stream.flush()


def serve() -> None:
    """Answer requests until the search sends None, or dies."""
    # The objective gets no input, and what it prints goes to standard error.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    signal.signal(signal.SIGTERM, _stop)
    evaluator = _Evaluator()
    with replies, suppress(Stopped):
        while (request := inbox.get()) is not None:
            reply = evaluator.answer(request)
            with suppress(OSError):  # a full or closed log must not cost the result
                sys.stdout.flush()
            try:
                send(replies, reply)
            except OSError:  # the search has died
                _end_all()


class _Evaluator:
    def __init__(self) -> None:
        self._objective: Objective | None = None

    def answer(self, request: bytes) -> bytes:
        """The pickled reply to a pickled objective or point."""
        loaded = False
        try:
            item, loaded = cloudpickle.loads(request), True
            if self._objective is None:
                self._objective = item
                return cloudpickle.dumps(Reply("value"))
            return cloudpickle.dumps(Reply("value", self._objective(item)))
        except (Stopped, Terminated, KeyboardInterrupt) as error:
            reply = Reply("terminated", reason=str(error), traceback=traceback.format_exc())
        except MachineryError as error:
            reply = Reply("broken", reason=str(error))
        except BaseException as error:
            reply = Reply("failed", reason=reason(error), traceback=traceback.format_exc())
            if not loaded or is_disk_full(error):
                reply = reply._replace(kind="broken")
        return cloudpickle.dumps(reply)


def _stop(number: int, frame: object) -> None:
    raise Stopped


def _listen(requests: IO[bytes], inbox: "queue.SimpleQueue[bytes | None]") -> None:
    """Pass requests on. If the search dies, end this process and all that it started."""
    try:
        with requests:
            while (request := pickle.load(requests)) is not None:
                inbox.put(request)
        inbox.put(None)
    except (EOFError, OSError, pickle.UnpicklingError):
        _end_all()


def _end_all() -> NoReturn:
    """Kill all that this process started, and then end it."""
    try:
        ProcessTree(os.getpid()).kill_descendants()
    finally:
        os._exit(1)
