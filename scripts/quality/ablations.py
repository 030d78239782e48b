"""`"barbf-plus"` with one ingredient taken out. The package is imported on first use."""

from functools import cache
from typing import Any

OFF = (-20.0, 0.1)
"""A prior on a log size that removes its part of the model."""

# label: (changes to the prior, changes to the kernel)
ABLATIONS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "no-bumps": ({"bump_size": OFF}, {}),
    "no-ridges": ({"ridge": OFF}, {}),
    "no-rough": ({"rough_size": OFF}, {}),
    "no-dome": ({"dome": (0.0, 0.0)}, {}),
    "no-additive": ({"additive_short": OFF, "additive_long": OFF}, {}),
    "no-warp": ({"warp": (20.0, 0.1)}, {}),
    "no-jumps": ({}, {"jumps": 0}),
}


@cache
def ablated(label: str) -> Any:
    """The `method=` argument for one ablation: always the same object, so it compiles once."""
    from barbf_jax import BaRBFPlus
    from barbf_jax.mcmc.collapsed import CollapsedKernel
    from barbf_jax.model.plus import PlusPrior

    prior, kernel = ABLATIONS[label]
    return type(
        "Ablated", (BaRBFPlus,), {"kernel": CollapsedKernel(PlusPrior(**prior), **kernel)}
    )()
