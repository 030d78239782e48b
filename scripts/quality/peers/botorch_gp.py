"""BoTorch's `SingleTaskGP` and log expected improvement, searched as thoroughly as Ax does it.

On a table, choices are one-hot and every unmeasured row is scored. A batch is built greedily under
the Monte Carlo form of the same acquisition.
"""

import numpy as np
import torch
from botorch.acquisition import LogExpectedImprovement, qLogExpectedImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf, optimize_acqf_discrete
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy.stats import norm

from quality.parameters import Array
from quality.problems import Objective, Prediction, Problem, UnsupportedProblemError

torch.set_num_threads(1)

RESTARTS, RAW_SAMPLES = 20, 1024


def _encode(problem: Problem, xs: Array) -> torch.Tensor:
    """Numbers on the unit interval, and a column for each value of a choice."""
    columns = [
        np.eye(len(p.labels))[codes.astype(int)] if p.kind == "choice" else p.to_unit(codes)
        for p, codes in zip(problem.parameters, xs.T, strict=True)
    ]
    return torch.tensor(np.column_stack(columns))


def _fit(problem: Problem, xs: Array, ys: Array) -> SingleTaskGP:
    """The model standardizes the outcomes itself."""
    model = SingleTaskGP(_encode(problem, xs), torch.tensor(ys)[:, None])
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def _propose(problem: Problem, xs: Array, gains: Array, size: int) -> Array:
    improvement = LogExpectedImprovement if size == 1 else qLogExpectedImprovement
    acquisition = improvement(_fit(problem, xs, gains), best_f=torch.tensor(gains).max())
    if problem.rows is not None:
        rows = problem.unmeasured(xs)
        choices = _encode(problem, rows)
        chosen, _ = optimize_acqf_discrete(acquisition, size, choices)
        return rows[[int((choices == row).all(dim=1).nonzero()[0]) for row in chosen]]
    cube = torch.tensor([[0.0] * problem.dim, [1.0] * problem.dim], dtype=torch.double)
    chosen, _ = optimize_acqf(acquisition, cube, size, RESTARTS, RAW_SAMPLES)
    return problem.from_unit(chosen.detach().numpy())


def search(objective: Objective, problem: Problem, initial: Array, seed: int) -> None:
    """Maximize the negated objective, refitting the model at every step."""
    if problem.rows is None and not problem.all_real:
        raise UnsupportedProblemError("on typed ranges, BoTorch is run through Ax")
    torch.manual_seed(seed)
    xs = list(initial)
    gains = [-objective(x) for x in xs]
    for size in problem.batch_sizes():
        batch = _propose(problem, np.array(xs), np.array(gains), size)
        xs.extend(batch)
        gains.extend(-objective(x) for x in batch)


def predict(problem: Problem, xs: Array, ys: Array, new: Array, seed: int) -> Prediction:
    """The posterior at `new`, observation noise included."""
    torch.manual_seed(seed)
    model = _fit(problem, xs, ys)
    with torch.no_grad():
        posterior = model.posterior(_encode(problem, new), observation_noise=True)
        mean, std = posterior.mean[:, 0].numpy(), posterior.variance[:, 0].sqrt().numpy()
    return Prediction(mean, std, *norm.interval(0.95, mean, std))
