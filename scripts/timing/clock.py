"""Time JAX code, with its compilation apart."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax


class Timing(NamedTuple):
    seconds: float
    compiling: float


def timed(work: Callable[[], Any]) -> Timing:
    """The time of one call, split into running, and tracing or compiling."""
    spans: list[tuple[float, float]] = []

    def listen(event: str, start: float, end: float, **_: Any) -> None:
        if event.startswith("/jax/core/compile/"):
            spans.append((start, end))

    jax.monitoring.register_event_time_span_listener(listen)
    start = time.perf_counter()
    jax.block_until_ready(work())
    total = time.perf_counter() - start
    jax.monitoring.unregister_event_time_span_listener(listen)
    compiling = reached = 0.0
    for begin, end in sorted(spans):  # traces nest, and programs compile side by side
        compiling += max(end - max(begin, reached), 0.0)
        reached = max(reached, end)
    return Timing(total - compiling, compiling)


def fastest(work: Callable[[], Any], repeats: int = 3) -> Timing:
    """The least running time of several calls, and the first call's compilation."""
    timings = [timed(work) for _ in range(repeats)]
    return Timing(min(timing.seconds for timing in timings), timings[0].compiling)


def device() -> str:
    first = jax.devices()[0]
    return f"{first.platform} ({first.device_kind}), JAX {jax.__version__}"
