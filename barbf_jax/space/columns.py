"""A space as the pure layers see it: the types of its columns, and the way back."""

import math

import numpy as np

from barbf_jax.core.columns import Columns, Input
from barbf_jax.space.parameters import Choice, Floats, Parameter
from barbf_jax.space.space import Space

MAX_COMPONENTS = 16
"""How many principal components of a choice's descriptors the model gets."""


def column_types(space: Space) -> Columns:
    """The types of the columns that `space.encode` gives."""
    listed = space.point_set is not None
    return Columns(tuple(_input(space.parameters[j], listed) for j in space.free))


def decode(space: Space, points: Floats) -> Floats:
    """The codes of the points of the space that are nearest to points of the unit cube."""
    ends = np.cumsum([parameter.width for parameter in space.parameters])
    blocks = np.split(np.asarray(points, float), ends[:-1], axis=1)
    return np.stack([_decode(*pair) for pair in zip(space.parameters, blocks, strict=True)], axis=1)


def _decode(parameter: Parameter, block: Floats) -> Floats:
    if not parameter.width:
        return parameter.draw(np.zeros(len(block)))
    if not isinstance(parameter, Choice):
        return parameter.decode(block[:, 0])
    return np.rint(block[:, 0]) if parameter.width == 1 else np.argmax(block, 1).astype(float)


def _input(parameter: Parameter, listed: bool) -> Input:
    if not isinstance(parameter, Choice):
        return Input("stepped" if listed or parameter.size < math.inf else "continuous")
    # Two values are as far apart as they are, whatever describes them.
    if parameter.descriptors is None or parameter.size < 3:
        return Input("choice", parameter.width)
    components = principal_components(parameter.descriptors).round(9)
    return Input(
        "choice", parameter.width, tuple(map(tuple, components.tolist())) * components.any().item()
    )


def principal_components(descriptors: Floats) -> Floats:
    """Coordinates for raw descriptors, which neither their units nor repeated columns change."""
    scaled = descriptors / np.maximum(np.abs(descriptors).max(axis=0), 1e-300)
    scaled = scaled[:, scaled.std(axis=0) > 1e-12]
    if not scaled.size:
        return scaled
    unit = (scaled - scaled.mean(axis=0)) / (scaled.std(axis=0) * math.sqrt(len(scaled)))
    # Columns that say nearly the same share one column's weight.
    copies = np.concatenate(
        [np.sum((part.T @ unit) ** 16, axis=1) for part in np.array_split(unit, 32, axis=1)]
    )
    left, sizes, _ = np.linalg.svd(unit / np.sqrt(copies), full_matrices=False)
    components = (left * sizes)[:, : min(MAX_COMPONENTS, np.sum(sizes > 1e-6 * sizes[0]))]
    return components / math.sqrt(2 * components.var(axis=0, ddof=1).sum())
