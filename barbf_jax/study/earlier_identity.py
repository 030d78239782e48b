"""How earlier releases described a method, so that their checkpoints are still found.

It misses mappings and the attributes of plain objects. Any change here loses those folders.
"""

import dataclasses
import json
from collections.abc import Iterator
from functools import partial
from types import CodeType
from typing import Any

import jax
import numpy as np


def of_method(method: object) -> dict[str, object]:
    try:
        own = list(own_parts(method))
        return {"method": describe(method)} | ({"own": own} if own else {})
    except (RecursionError, TypeError, ValueError):  # so no release has saved this method
        return {"method": None}


def unordered(text: str) -> object:
    """A description with each distribution's parameters sorted: their order was left to chance."""

    def tidy(value: object) -> object:
        if isinstance(value, dict):
            return {name: tidy(part) for name, part in value.items()}
        if not isinstance(value, list):
            return value
        if list(map(type, value)) == [str, list] and value[0][:1].isupper():
            return [value[0], sorted(map(tidy, value[1]), key=json.dumps)]
        return list(map(tidy, value))

    return tidy(json.loads(text))


def describe(value: Any) -> Any:
    """Settings as JSON. Defaults are left out, so that a new setting renames no old study."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        changed = {}
        for field in dataclasses.fields(value):
            factory = field.default_factory
            default = field.default if factory is dataclasses.MISSING else factory()
            if (setting := describe(getattr(value, field.name))) != describe(default):
                changed[field.name] = setting
        return {type(value).__name__: changed}
    if isinstance(value, partial):
        return describe([value.func, value.args, sorted(value.keywords.items())])
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        return np.asarray(value).tolist()
    if isinstance(value, CodeType):
        return [value.co_code.hex(), describe(value.co_names), describe(value.co_consts)]
    if hasattr(value, "__code__"):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        captured = [cell for cell in cells if cell is not value]
        return describe([value.__qualname__, value.__code__, value.__defaults__, captured])
    if hasattr(value, "tree_flatten"):  # a NumPyro distribution
        return [type(value).__name__, describe(value.tree_flatten()[0])]
    return getattr(value, "__qualname__", type(value).__name__)


def own_parts(value: object) -> Iterator[Any]:
    """What the user's classes define, in a method and in all of its parts, as JSON."""
    if isinstance(value, list | tuple):
        for item in value:
            yield from own_parts(item)
    if not dataclasses.is_dataclass(value) or isinstance(value, type):
        return
    for field in dataclasses.fields(value):
        yield from own_parts(getattr(value, field.name))
    for kind in type(value).__mro__:
        if kind.__module__.partition(".")[0] in ("barbf_jax", "abc", "builtins", "typing"):
            continue
        for name, part in sorted(vars(kind).items()):
            if not name.startswith("__") and name != "_abc_impl":
                yield [name, describe(part.fget if isinstance(part, property) else part)]
                yield from own_parts(part)
