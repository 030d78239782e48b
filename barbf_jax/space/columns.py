"""A space as the pure layers see it."""

import math

from barbf_jax.core.columns import Columns, Input
from barbf_jax.space.parameters import Choice, Parameter
from barbf_jax.space.space import Space


def column_types(space: Space) -> Columns:
    """The types of the columns that `space.encode` gives."""
    return Columns(tuple(_input(space.parameters[j]) for j in space.free))


def _input(parameter: Parameter) -> Input:
    if isinstance(parameter, Choice):
        return Input("choice", parameter.width)
    return Input("continuous" if parameter.size == math.inf else "stepped")
