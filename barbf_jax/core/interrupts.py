"""Hold Ctrl-C back while XLA compiles.

JAX leaves an interrupted compilation running on a thread that no one can wait for, and a process
that then exits dies of a segmentation fault. So the signal is handled when the compilation ends.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

import jax.monitoring

COMPILATION = "/jax/core/compile/backend_compile_duration"
"""The event that JAX reports as a scalar before it compiles, and as a duration afterwards."""


class _Guard(threading.local):
    """Each thread's state. Only the main thread handles signals."""

    def __init__(self) -> None:
        self.active = False
        self.handlers: dict[int, Callable[[int, FrameType | None], object]] = {}
        self.held: list[int] = []

    def before(self, event: str, value: float, **details: str | int) -> None:
        if event == COMPILATION and self.active and not self.handlers:
            for number in (signal.SIGINT, signal.SIGTERM):
                if callable(handler := signal.getsignal(number)):
                    self.handlers[number] = handler
                    signal.signal(number, lambda number, frame: self.held.append(number))

    def after(self, event: str, duration_secs: float, **details: str | int) -> None:
        if event == COMPILATION:
            self.release()

    def release(self) -> None:
        """Restore the handlers, and call them for the signals that came meanwhile."""
        handlers, self.handlers = self.handlers, {}
        for number, handler in handlers.items():
            signal.signal(number, handler)
        held, self.held = self.held, []
        for number in held:
            handlers[number](number, None)


_guard = _Guard()
jax.monitoring.register_scalar_listener(_guard.before)
jax.monitoring.register_event_duration_secs_listener(_guard.after)


@contextmanager
def uninterrupted_compilation() -> Iterator[None]:
    """Within the block, SIGINT's and SIGTERM's handlers wait for a running compilation."""
    outer, _guard.active = _guard.active, threading.current_thread() is threading.main_thread()
    try:
        yield
    finally:
        _guard.active = outer
        _guard.release()
