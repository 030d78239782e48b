"""`"barbf-plus"` with one part taken out, or widened. The package is imported on first use."""

from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from barbf_jax import BaRBFPlus

# label: the class of the terms that are left out
ABLATIONS = {
    "no-bumps": "Bumps",
    "no-ridges": "Ridges",
    "no-rough": "Rough",
    "no-dome": "Dome",
    "no-ripples": "Ripples",
    "no-effects": "MainEffects",
}
WIDENINGS = {
    "8-chains": {"chains": 8},
    "8192-candidates": {"candidates": 8192},
    "wide": {"chains": 8, "candidates": 8192},
}


@cache
def ablated(label: str) -> "BaRBFPlus":
    """The `method=` argument for one ablation: always the same object, so it compiles once."""
    from barbf_jax import BaRBFPlus
    from barbf_jax.mcmc.collapsed import CollapsedKernel
    from barbf_jax.model.plus import TERMS, SumOfTerms

    terms = tuple(term for term in TERMS if type(term).__name__ != ABLATIONS[label])
    return type("Ablated", (BaRBFPlus,), {"kernel": CollapsedKernel(SumOfTerms(terms))})()


@cache
def without_subset() -> "BaRBFPlus":
    """The default with all trials in its model however many there are, and with no trends."""
    from barbf_jax import BaRBFPlus

    return type("Whole", (BaRBFPlus,), {"scaling": None})()


def widened(label: str) -> "BaRBFPlus":
    """The default with more chains or candidates. "wide" is what an accelerator gets."""
    from barbf_jax import BaRBFPlus

    return BaRBFPlus(**WIDENINGS[label])
