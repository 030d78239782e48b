"""One BLAS thread for our small matrices, unless an objective may be using BLAS too.

The limit holds for the whole process: OpenBLAS has none for a single thread.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module

from threadpoolctl import ThreadpoolController

_sharers: list[object] = []
_limiting = threading.Lock()


@contextmanager
def sharing_blas() -> Iterator[None]:
    """Declare that an objective may run on another thread, so that BLAS is left as it is."""
    _sharers.append(token := object())
    try:
        yield
    finally:
        _sharers.remove(token)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread within the block, if no other thread is at work."""
    # With two limits at once, the one that ends last would restore the other's, for good.
    if _sharers or _others_at_work() or not _limiting.acquire(blocking=False):
        yield
        return
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        _limiting.release()


@cache
def _thread_pools() -> ThreadpoolController:
    import_module("scipy.linalg")  # JAX calls SciPy's LAPACK, which must be loaded to be found
    return ThreadpoolController()


def _others_at_work() -> bool:
    """Whether another thread may be running an objective, as with ask and tell or Optuna's jobs.

    Daemons serve notebooks and progress bars, and the main thread waits while a search is off it.
    Neither counts, and nor do a pool's idle threads or the one that manages its processes.
    """
    ignored = (threading.current_thread(), threading.main_thread())
    others = [t for t in threading.enumerate() if not t.daemon and t not in ignored]
    frames = sys._current_frames() if others else {}
    for thread in others:
        frame = frames.get(thread.ident or 0)
        idle = frame is None or (
            frame.f_globals.get("__name__") == "concurrent.futures.thread"
            and frame.f_code.co_name == "_worker"
        )
        if not idle and type(thread).__module__ != "concurrent.futures.process":
            return True
    return False
