"""Find the best input of an expensive function in few evaluations.

Names load on first use, so that `barbf --help` and worker processes start without JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from barbf_jax.campaign.diagnostics import check_sampler as check_sampler
    from barbf_jax.campaign.fit import Fit as Fit
    from barbf_jax.campaign.fit import fit as fit
    from barbf_jax.campaign.optimize import maximize as maximize
    from barbf_jax.campaign.optimize import minimize as minimize
    from barbf_jax.campaign.optimize import optimize as optimize
    from barbf_jax.campaign.optimizer import Optimizer as Optimizer
    from barbf_jax.campaign.proposer import SpaceExhausted as SpaceExhausted
    from barbf_jax.campaign.result import Result as Result
    from barbf_jax.core.data import Data as Data
    from barbf_jax.integrations.scipy import scipy_method as scipy_method
    from barbf_jax.mcmc.adapter import NumPyroKernel as NumPyroKernel
    from barbf_jax.methods.barbf import BaRBF as BaRBF
    from barbf_jax.methods.custom import NumPyroModel as NumPyroModel
    from barbf_jax.methods.ego import EGO as EGO
    from barbf_jax.methods.escape import MBaRBF as MBaRBF
    from barbf_jax.methods.msrbf import GMSRBF as GMSRBF
    from barbf_jax.methods.plus import BaRBFPlus as BaRBFPlus
    from barbf_jax.model.bases import Multiquadric as Multiquadric
    from barbf_jax.model.examples import horseshoe_model as horseshoe_model
    from barbf_jax.model.examples import mixture_model as mixture_model
    from barbf_jax.model.own_term import CovarianceTerm as CovarianceTerm
    from barbf_jax.model.prior import Prior as Prior
    from barbf_jax.report.page import write_report as write_report
    from barbf_jax.report.plots import plot as plot
    from barbf_jax.report.studies import plot_contour as plot_contour
    from barbf_jax.report.studies import plot_curves as plot_curves
    from barbf_jax.report.studies import plot_surrogates as plot_surrogates
    from barbf_jax.space.constraints import AtMost as AtMost
    from barbf_jax.space.constraints import Linear as Linear
    from barbf_jax.space.finite import Grid as Grid
    from barbf_jax.space.finite import Table as Table
    from barbf_jax.space.goal import Limit as Limit
    from barbf_jax.space.goal import Maximize as Maximize
    from barbf_jax.space.goal import Minimize as Minimize
    from barbf_jax.space.goal import Target as Target
    from barbf_jax.space.parameters import Choice as Choice
    from barbf_jax.space.parameters import Integer as Integer
    from barbf_jax.space.parameters import Real as Real
    from barbf_jax.study.comparison import compare as compare
    from barbf_jax.study.problem import Problem as Problem
    from barbf_jax.study.replication import replicate as replicate
    from barbf_jax.study.results import Study as Study

_HOMES = {
    "AtMost": "space.constraints",
    "BaRBF": "methods.barbf",
    "BaRBFPlus": "methods.plus",
    "Choice": "space.parameters",
    "CovarianceTerm": "model.own_term",
    "Data": "core.data",
    "EGO": "methods.ego",
    "Fit": "campaign.fit",
    "GMSRBF": "methods.msrbf",
    "Grid": "space.finite",
    "Integer": "space.parameters",
    "Limit": "space.goal",
    "Linear": "space.constraints",
    "MBaRBF": "methods.escape",
    "Maximize": "space.goal",
    "Minimize": "space.goal",
    "Multiquadric": "model.bases",
    "NumPyroKernel": "mcmc.adapter",
    "NumPyroModel": "methods.custom",
    "Optimizer": "campaign.optimizer",
    "Prior": "model.prior",
    "Problem": "study.problem",
    "Real": "space.parameters",
    "Result": "campaign.result",
    "SpaceExhausted": "campaign.proposer",
    "Study": "study.results",
    "Table": "space.finite",
    "Target": "space.goal",
    "check_sampler": "campaign.diagnostics",
    "compare": "study.comparison",
    "fit": "campaign.fit",
    "horseshoe_model": "model.examples",
    "maximize": "campaign.optimize",
    "minimize": "campaign.optimize",
    "mixture_model": "model.examples",
    "optimize": "campaign.optimize",
    "plot": "report.plots",
    "plot_contour": "report.studies",
    "plot_curves": "report.studies",
    "plot_surrogates": "report.studies",
    "replicate": "study.replication",
    "scipy_method": "integrations.scipy",
    "write_report": "report.page",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
