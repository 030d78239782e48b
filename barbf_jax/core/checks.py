"""Checks of counts, numbers and seeds, with errors that name the argument."""

import math
import secrets
from numbers import Integral, Real


def require_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def require_number(
    name: str, value: object, low: float = 0.0, high: float = math.inf, *, closed: bool = False
) -> None:
    """Require a finite number between `low` and `high`, which count only if `closed`."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        number = float(value)
        if low < number < high or (closed and number in (low, high)):
            return
    if high == math.inf:
        wanted = f" of at least {low:g}" if closed else f" above {low:g}" * (low > -math.inf)
    else:
        wanted = (
            f" from {low:g} to {high:g}" if closed else f" strictly between {low:g} and {high:g}"
        )
    raise ValueError(f"{name} must be a finite number{wanted}, not {value!r}.")


def require_precision(value: object) -> None:
    if value not in ("float32", "float64"):
        raise ValueError(f"precision must be 'float32' or 'float64', not {value!r}.")


def checked_seed(seed: int | None) -> int:
    """The seed itself, or a random one for None."""
    if seed is None:
        return secrets.randbits(32)
    require_count("seed", seed, least=0)
    if seed >= 2**63:
        raise ValueError(f"seed must be below 2^63, not {seed}.")
    return int(seed)
