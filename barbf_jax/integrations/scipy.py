"""A custom method for `scipy.optimize.minimize`."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

from barbf_jax.campaign.loop import STOPPED
from barbf_jax.campaign.optimize import minimize
from barbf_jax.campaign.result import Result
from barbf_jax.execution.maps import MapExecutor, batch_size
from barbf_jax.execution.runners import MAX_PROCESSES
from barbf_jax.space.constraints import Declared, Linear, Predicate
from barbf_jax.space.parameters import Floats
from barbf_jax.space.rules import Rules
from barbf_jax.space.space import as_space, box

PASSED_ON = ("method", "seed", "n_initial", "storage", "revise", "workers", "executor", "timeout")


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    **options: Any,
) -> Result:
    """Pass this as `method` to `scipy.optimize.minimize`, with finite `bounds`.

    The budget is the option `maxfev` or `maxiter`, by default 10 per input plus 10, and `x0` is
    evaluated first if it meets the constraints, which are never violated. Only a `LinearConstraint`
    may be an equality. The options `method`, `seed`, `n_initial`, `storage`, `revise`, `workers`,
    `executor` and `timeout` are those of `barbf.minimize`.
    As in SciPy, `workers` may also be -1 for all cores, or a function like `map`.
    """
    x0 = np.atleast_1d(np.asarray(x0, float))
    low, high = _limits(bounds, len(x0))
    unused = [
        name for name, value in options.items() if name not in PASSED_ON and value is not None
    ]
    if unused:
        warnings.warn(f"barbf does not use {', '.join(unused)}.", OptimizeWarning, stacklevel=3)
    if np.any((x0 < low) | (x0 > high)):
        warnings.warn("x0 is outside the bounds, and was moved in.", OptimizeWarning, stacklevel=3)
        x0 = np.clip(x0, low, high)
    options |= _parallelism(options)
    space = as_space(list(zip(low, high, strict=True)))
    several = isinstance(constraints, Iterable) and not isinstance(constraints, dict)
    listed = constraints if several else filter(None, [constraints])
    ours = [part for each in listed for part in _translated(each, len(x0))]
    limits = [limit for limit in (maxfev, maxiter) if limit is not None]
    budget: Any = min(limits, default=10 * len(x0) + 10)
    result = minimize(
        lambda x: fun(x, *args),
        space,
        int(budget) if isinstance(budget, float) and budget.is_integer() else budget,
        x0=[x0] if Rules(space, ours).permitted(x0[None])[0] else None,
        constraint=ours,
        callback=None if callback is None else _as_callback(callback),
        progress=bool(disp),
        **{name: options[name] for name in PASSED_ON if name in options},
    )
    stopped = result.message.startswith(STOPPED)
    status = 99 if stopped else int(not result.success)
    result.update(nit=result.nfev, status=status, success=status == 0)
    return result


def _parallelism(options: dict[str, object]) -> dict[str, object]:
    """SciPy's forms of `workers`, as arguments of `barbf.minimize`."""
    workers = options.get("workers")
    if workers is None or workers is map:
        return {"workers": 1}
    if callable(workers):
        if options.get("executor") is not None or options.get("timeout") is not None:
            raise ValueError("With executor or timeout, workers must be a number, not a function.")
        return {"workers": batch_size(workers), "executor": MapExecutor(workers)}
    if isinstance(workers, int | np.integer) and workers == -1:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return {"workers": min(cores or 1, MAX_PROCESSES)}
    return {}


def _limits(bounds: object, size: int) -> tuple[Floats, Floats]:
    """The lower and upper bounds of each input, from any of SciPy's forms."""
    if bounds is None:
        raise ValueError("barbf searches a box: pass bounds, with a finite (low, high) per input.")
    sides = box(list(bounds) if isinstance(bounds, Iterator) else bounds)
    if len(sides) not in (1, size):
        raise ValueError(f"There are {len(sides)} bounds, but x0 has length {size}.")
    return np.resize([s.low for s in sides], size), np.resize([s.high for s in sides], size)


def _translated(constraint: object, size: int) -> list[Declared | Predicate]:
    """One of SciPy's constraints, or of ours, as ours."""
    if isinstance(constraint, Declared):
        return [constraint]
    if not isinstance(constraint, LinearConstraint):
        return [_as_predicate(constraint)]
    matrix: Any = constraint.A
    rows = np.atleast_2d(matrix.toarray() if hasattr(matrix, "toarray") else matrix)
    if rows.shape[1] != size:
        raise ValueError(
            f"A LinearConstraint has {rows.shape[1]} columns, but x0 has length {size}."
        )
    ends = (np.broadcast_to(end, len(rows)).tolist() for end in (constraint.lb, constraint.ub))
    parts: list[Declared | Predicate] = []
    for row, low, high in zip(rows, *ends, strict=True):
        if (low, high) == (-np.inf, np.inf) or (not row.any() and low <= 0 <= high):
            continue
        least, most = None if low == -np.inf else low, None if high == np.inf else high
        limits = {"equals": low} if low == high else {"at_least": least, "at_most": most}
        parts.append(Linear(row.tolist(), **limits))
    return parts


def _as_predicate(constraint: object) -> Callable[[Floats], bool]:
    """One of SciPy's other constraints, as a function that says whether a point meets it."""
    if isinstance(constraint, dict) and str(constraint.get("type")).lower() in ("ineq", "eq"):
        low, high = 0.0, np.inf if constraint["type"].lower() == "ineq" else 0.0
    elif isinstance(constraint, NonlinearConstraint):
        low, high = constraint.lb, constraint.ub  # type: ignore[assignment]
    else:
        raise ValueError(f"{constraint!r} is not one of SciPy's forms of constraint.")
    if np.any(np.equal(low, high)):
        raise ValueError(
            "barbf takes an equality constraint only as a LinearConstraint. For any other, search "
            "all inputs but one, and compute that one."
        )

    def check(x: Floats) -> bool:
        if isinstance(constraint, dict):
            value = constraint["fun"](x, *constraint.get("args", ()))
        else:
            value = constraint.fun(x)
        return bool(np.all(np.less_equal(low, value) & np.less_equal(value, high)))

    return check


def _as_callback(callback: Callable[..., object]) -> Callable[[Result], None]:
    """SciPy's two forms of callback, which stop a search only by raising StopIteration."""
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in functions have no signature
        wants_result = False

    def adapted(result: Result) -> None:
        if result.x is not None and wants_result:
            callback(intermediate_result=result)
        elif result.x is not None:
            callback(result.x)

    return adapted
