"""The program of a worker process: evaluate the points that arrive on standard input.

The first message is the objective, each later one a point, and None the end. Each is answered
with (True, value) or (False, (reason, traceback)). Messages pass only between a search and the
processes that it started.
"""

import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from typing import IO, Any

import cloudpickle

from barbf_jax.space.outcomes import reason


class Stopped(BaseException):
    """The search has asked this process to end. Its text is what the objective has to add."""


def send(stream: IO[bytes], message: bytes | None) -> None:
    pickle.dump(message, stream)
    stream.flush()


def serve() -> None:
    # The objective gets no input, and what it prints goes to standard error.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    signal.signal(signal.SIGTERM, _stop)
    objective = None
    with replies:
        try:
            while (request := inbox.get()) is not None:
                try:
                    item: Any = cloudpickle.loads(request)
                    if objective is None:
                        objective, value = item, None
                    else:
                        value = objective(item)
                    reply = cloudpickle.dumps((True, value))
                except BaseException as error:
                    reply = cloudpickle.dumps((False, (reason(error), traceback.format_exc())))
                sys.stdout.flush()
                send(replies, reply)
        except (Stopped, BrokenPipeError):
            return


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
        if sys.platform != "win32":
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)
