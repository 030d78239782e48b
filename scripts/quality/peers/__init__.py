"""Other optimizers, through their public interfaces. Each library is imported on first use."""

from importlib import import_module

from quality.problems import Model, Search

SEARCHES = {
    "ax": ("ax_client", "search"),
    "baybe": ("baybe_campaign", "search"),
    "botorch": ("botorch_gp", "search"),
    "cma-es": ("cma_es", "search"),
    "optuna-gp": ("optuna_samplers", "search_gp"),
    "optuna-tpe": ("optuna_samplers", "search_tpe"),
    "dycors": ("dycors", "search"),
    "random": ("random_search", "search"),
}
SEVERAL_OUTCOMES = ("ax", "optuna-gp", "optuna-tpe", "random")
"""The searches that are set up for several objectives and for limits."""
MIXTURES = ("ax", "optuna-gp", "optuna-tpe", "random")
"""The searches that are set up for shares that sum to 1."""
MODELS = {"botorch": ("botorch_gp", "predict")}


def load_search(label: str) -> Search:
    """Import a peer's optimizer."""
    module, name = SEARCHES[label]
    return getattr(import_module(f"{__name__}.{module}"), name)


def load_model(label: str) -> Model:
    """Import a peer's surrogate model."""
    module, name = MODELS[label]
    return getattr(import_module(f"{__name__}.{module}"), name)
