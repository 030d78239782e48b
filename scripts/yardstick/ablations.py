"""`"barbf-plus"` with one ingredient taken out. The package is imported on first use."""

from functools import cache
from typing import Any

OFF = (-20.0, 0.1)
"""A prior on a log size that removes its part of the model."""

# label: (changes to the prior, changes to the kernel, changes to the method)
ABLATIONS: dict[str, tuple[dict[str, Any], dict[str, Any], dict[str, Any]]] = {
    "no-bumps": ({"bump_size": OFF}, {}, {}),
    "no-own-bump": ({}, {}, {"_own_bump": 0.0}),
    "no-additive": ({"additive_short": OFF, "additive_long": OFF}, {}, {}),
    "no-quadratic": ({"quadratic": OFF}, {}, {}),
    "no-warp": ({"warp": (20.0, 0.1)}, {}, {}),
    "plain-ei": ({}, {}, {"exploration": (1.0,)}),
    "no-jumps": ({}, {"jumps": 0}, {}),
    "light-tails": ({"relevance_df": 100.0, "relevance_scale": 0.7}, {}, {}),
}


@cache
def ablated(label: str) -> Any:
    """The `method=` argument for one ablation: always the same object, so it compiles once."""
    from barbf_jax import BaRBFPlus
    from barbf_jax.mcmc.collapsed import CollapsedKernel
    from barbf_jax.model.plus import PlusPrior

    prior, kernel, method = ABLATIONS[label]
    constants = {name: value for name, value in method.items() if name.startswith("_")}
    settings = {name: value for name, value in method.items() if name not in constants}
    constants["kernel"] = CollapsedKernel(PlusPrior(**prior), **kernel)
    return type("Ablated", (BaRBFPlus,), constants)(**settings)
