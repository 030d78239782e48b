"""Keep traced programs beside JAX's compilation cache, so that a later process need not trace.

JAX must trace and lower a program to look it up in its own cache, which takes longer than
loading it. A program is kept only if all its settings are this package's own classes and plain
values. Its name is a digest of those and of the package's source, so no edit leaves one stale.
"""

import dataclasses
import hashlib
import logging
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, wraps
from pathlib import Path

import jax
import jaxlib
import numpy as np
from jax.tree_util import PyTreeDef
from jaxtyping import PyTree

from barbf_jax.core.background import SETTINGS

PACKAGE = Path(__file__).parents[1]
logger = logging.getLogger("barbf_jax")


def kept(function: Callable[..., PyTree]) -> Callable[..., PyTree]:
    """For a function under `jit` whose first argument, and no other, is static."""

    @wraps(function)
    def recalled(settings: object, *arguments: PyTree) -> PyTree:
        leaves, structure = jax.tree.flatten(arguments)
        types = [jax.typeof(leaf) for leaf in leaves]
        path = _path(function.__qualname__, settings, structure, types)
        if path is None:
            return function(settings, *arguments)

        def flat(*leaves: jax.Array) -> PyTree:
            return function(settings, *jax.tree.unflatten(structure, leaves))

        if (program := _load(path)) is None:
            shapes = (jax.ShapeDtypeStruct(t.shape, t.dtype, weak_type=t.weak_type) for t in types)
            program = jax.export.export(jax.jit(flat))(*shapes)
            _save(path, program)
        return program.call(*leaves)

    return recalled


def _path(name: str, settings: object, structure: PyTreeDef, types: list[object]) -> Path | None:
    folder = jax.config.jax_compilation_cache_dir  # type: ignore[attr-defined]
    enabled = jax.config.jax_enable_compilation_cache  # type: ignore[attr-defined]
    if not (folder and enabled and _source()) or "://" in str(folder):
        return None
    if not _is_ours((settings, *_static_parts(structure))):
        return None
    versions = jax.__version__, jaxlib.__version__, np.__version__, jax.default_backend()
    config = [getattr(jax.config, f"jax_{setting}") for setting in SETTINGS]
    text = repr((name, settings, structure, types, versions, config, _source()))
    return Path(folder, "barbf-traces", hashlib.sha256(text.encode()).hexdigest())


@cache
def _source() -> str:
    """A digest of the package's code, or nothing if it was installed without its source."""
    texts = [path.read_bytes() for path in sorted(PACKAGE.rglob("*.py"))]
    return hashlib.sha256(b"\0".join(texts)).hexdigest() if texts else ""


def _static_parts(structure: PyTreeDef) -> Iterator[object]:
    if (node := structure.node_data()) is not None:
        yield from node
    for child in structure.children():
        yield from _static_parts(child)


def _is_ours(value: object) -> bool:
    """Whether the value's `repr` and this package's source say all that there is to it."""
    if isinstance(value, type):
        return value.__module__.partition(".")[0] in ("barbf_jax", "builtins")
    if dataclasses.is_dataclass(value):
        parts = [getattr(value, field.name) for field in dataclasses.fields(value)]
        return _is_ours((type(value), *parts))
    if isinstance(value, tuple | list):
        return _is_ours(type(value)) and all(map(_is_ours, value))
    return value is None or type(value) in (bool, int, float, str)


def _load(path: Path) -> jax.export.Exported | None:
    try:
        return pickle.loads(path.read_bytes())
    except Exception:  # missing or damaged, and so traced again
        return None


def _save(path: Path, program: jax.export.Exported) -> None:
    """Write under another name first, so that no process reads half of a file."""
    try:
        content = pickle.dumps(dataclasses.replace(program, _get_vjp=None))
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(content)
        os.replace(file.name, path)
    except Exception:
        logger.debug("A traced program could not be kept.", exc_info=True)
