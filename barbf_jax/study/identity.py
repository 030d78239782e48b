"""What tells one study from another in a checkpoint: the problem, settings, and the user's code.

A description is JSON, and the same in every process. It names the study's folder, so whatever
`earlier_identity` describes in full is described alike here.
"""

import dataclasses
import dis
import hashlib
import json
from collections.abc import Iterator, Mapping, Set
from enum import Enum
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import jax
import numpy as np

from barbf_jax.core.runtime import compiled
from barbf_jax.study.problem import Problem

LIBRARIES = {"barbf_jax", "abc", "builtins", "typing", "collections"}
LIBRARIES |= {"jax", "jaxlib", "numpy", "numpyro", "optax", "scipy"}
"""Code from these is known by its name."""
NUMERIC = jax.Array | np.ndarray | np.generic | int | float
DEPTH = 48
"""Nothing is followed through more objects and functions than this."""


def of_problem(problem: Problem) -> dict[str, object]:
    """Features that a problem does not use are left out, so that they rename no old study."""
    space = problem.space
    described = [p.descriptors for p in space.parameters if hasattr(p, "descriptors")]
    features = {
        "constraints": [each.describe() for each in problem.domain.rules.declared],
        "descriptors": any(d is not None for d in described) and _digest(describe(described)),
        "noise": any(problem.deviations) and problem.deviations,
        "instance": problem.instance is not None and _instances(problem),
        "outcomes": problem.outcomes is not None and list(problem.goals.describe().items()),
    }
    return {
        "problem": problem.name,
        "space": space.describe(),
        "direction": problem.direction,
        "budget": problem.budget,
        "n_initial": problem.design_size,
    } | {name: value for name, value in features.items() if value}


def _instances(problem: Problem) -> str:
    """A digest of some instances, to five digits, since devices round differently."""

    @compiled
    def draw(seed: jax.Array) -> list[jax.Array]:
        leaves = jax.tree.leaves(problem.draw(jax.random.key(seed)))
        return [_numbers(leaf) for leaf in leaves if isinstance(leaf, NUMERIC)]

    drawn = [np.ravel(leaf)[:256].tolist() for seed in range(32) for leaf in draw(seed)]
    return _digest([[f"{number:.4e}" for number in leaf] for leaf in drawn])


def _numbers(leaf: Any) -> Any:
    keyed = isinstance(leaf, jax.Array) and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)
    return jax.random.key_data(leaf) if keyed else leaf


def _digest(description: object) -> str:
    return hashlib.sha256(json.dumps(description).encode()).hexdigest()[:16]


def of_method(method: object) -> dict[str, object]:
    """The settings, and under "own" what the user's classes in the method define."""
    walk = _Walk()
    settings = walk.describe(method)
    return {"method": settings} | ({"own": walk.own} if walk.own else {})


def describe(value: object) -> object:
    return _Walk().describe(value)


class _Walk:
    """One description. It collects the `own` code of each of the user's classes that it meets."""

    def __init__(self) -> None:
        self.own: list[object] = []
        self._within: list[int] = []
        self._classes: list[type] = []

    def describe(self, value: Any) -> Any:
        if isinstance(value, Enum):
            return str(value)
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, np.ndarray | np.generic | jax.Array):
            return self.describe(np.asarray(_numbers(value)).tolist())
        if isinstance(value, complex | bytes | range | slice | np.dtype):
            return repr(value)
        if id(value) in self._within or len(self._within) > DEPTH:
            return "..."
        self._within.append(id(value))
        try:
            return self._composite(value)
        finally:
            self._within.pop()

    def _composite(self, value: Any) -> Any:
        if isinstance(value, type):
            self._collect(value)
            return value.__qualname__
        if isinstance(value, ModuleType):
            return value.__name__
        self._collect(type(value))
        if dataclasses.is_dataclass(value):
            return {type(value).__name__: self._settings(value)}
        if isinstance(value, list | tuple):
            items = list(map(self.describe, value))
            return {type(value).__name__: items} if hasattr(value, "_fields") else items
        if isinstance(value, Mapping):
            return {"mapping": sorted(map(self.describe, list(value.items())), key=_ordered)}
        if isinstance(value, Set):
            return {"set": sorted(map(self.describe, value), key=_ordered)}
        runs = callable(value) or isinstance(value, CodeType | property | classmethod)
        return (runs and self._code(value)) or self._object(value)

    def _settings(self, value: Any) -> dict[str, object]:
        """Defaults are left out, so that a new setting renames no old study."""
        changed = {}
        for field in dataclasses.fields(value):
            factory = field.default_factory
            default = field.default if factory is dataclasses.MISSING else factory()
            setting = self.describe(getattr(value, field.name))
            if (
                default is dataclasses.MISSING
                or _is_own(type(value))
                or setting != describe(default)
            ):
                changed[field.name] = setting
        return changed | (self._attributes(value) if _is_own(type(value)) else {})

    def _code(self, value: Any) -> Any:
        if isinstance(value, partial):
            return self.describe([value.func, value.args, sorted(value.keywords.items())])
        if isinstance(value, CodeType):
            return [value.co_code.hex(), list(value.co_names), self.describe(value.co_consts)]
        if isinstance(value, MethodType):
            return self.describe([value.__func__, value.__self__])
        if isinstance(value, property):
            return self.describe(value.fget)
        if not isinstance(value, FunctionType):  # as with `staticmethod` and `jax.jit`
            inner = getattr(value, "__wrapped__", None)
            return None if inner is None else self.describe(inner)
        captured = [cell for cell in _captured(value) if cell is not value]
        parts = [value.__qualname__, value.__code__, value.__defaults__, captured]
        if _is_own(value) and (more := (value.__kwdefaults__ or {}) | dict(_globals(value))):
            parts.append(more)
        return self.describe(parts)

    def _object(self, value: Any) -> Any:
        """A NumPyro distribution, transform or constraint, or an object of the user's class."""
        if not (hasattr(value, "tree_flatten") or _is_own(type(value)) or _is_ours(type(value))):
            return getattr(value, "__qualname__", type(value).__name__)
        attributes = self._attributes(value)
        if hasattr(value, "tree_flatten"):  # whose own order of parameters is left to chance
            attributes = json.loads(json.dumps(attributes), parse_int=float)
        return {type(value).__name__: attributes}

    def _attributes(self, value: object) -> dict[str, object]:
        """Those that say what the object is, and not what it has been asked so far."""
        kind = type(value)
        slots = [name for base in kind.__mro__ for name in getattr(base, "__slots__", ())]
        names = sorted({*getattr(value, "__dict__", ()), *slots} - IGNORED)
        if hasattr(kind, "tree_flatten") and not _is_own(kind):
            names = [name for name in names if name in _declared(kind, names)]
        return {
            name: self.describe(getattr(value, name, None))
            for name in names
            if not _is_cache(kind, name)
        }

    def _collect(self, kind: type) -> None:
        for base in kind.__mro__:
            if not _is_own(base) or base in self._classes:
                continue
            self._classes.append(base)
            for name, part in sorted(vars(base).items()):
                if name == "__call__" or not (name.startswith("__") or name == "_abc_impl"):
                    self.own.append(
                        [
                            name,
                            self.describe(
                                getattr(part, "func", part) if _is_cache(base, name) else part
                            ),
                        ]
                    )


IGNORED = {"_validate_args", "_inv", "__dict__", "__weakref__"}


def _declared(kind: Any, names: list[str]) -> list[str]:
    if not hasattr(kind, "gather_pytree_data_fields"):
        return names
    return [*kind.gather_pytree_data_fields(), *kind.gather_pytree_aux_fields()]


def _is_cache(kind: type, name: str) -> bool:
    return type(getattr(kind, name, None)).__name__ in ("cached_property", "lazy_property")


def _is_own(thing: Any) -> bool:
    """Whether a class or function is the user's."""
    return (thing.__module__ or "").partition(".")[0] not in LIBRARIES


def _is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] == "barbf_jax"


def _ordered(description: object) -> str:
    return json.dumps(description, sort_keys=True)


def _captured(function: FunctionType) -> Iterator[object]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # a variable that has no value yet
            yield None


def _globals(function: FunctionType) -> Iterator[tuple[str, object]]:
    """The global data that a function reads, and the functions of its own module that it calls."""
    codes, scope = [function.__code__], function.__globals__
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        for name in (i.argval for i in dis.get_instructions(code) if i.opname == "LOAD_GLOBAL"):
            value = scope.get(name, dis)
            if isinstance(value, ModuleType) or value is function:
                continue
            if hasattr(value, "__qualname__"):
                if getattr(value, "__module__", None) == function.__module__:
                    yield name, value
            elif _is_data(value):
                yield name, value


def _is_data(value: object) -> bool:
    plain = str | int | float | list | tuple | Mapping | Set | np.ndarray | np.generic | jax.Array
    return (
        isinstance(value, plain)
        or dataclasses.is_dataclass(value)
        or hasattr(value, "tree_flatten")
    )
