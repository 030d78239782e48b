"""BoTorch as its getting-started example uses it: `SingleTaskGP` and log expected improvement."""

import numpy as np
import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from gpytorch.mlls import ExactMarginalLogLikelihood
from scipy.stats import norm

from yardstick.problems import Array, Objective, Prediction, Problem

torch.set_num_threads(1)


def _fit(problem: Problem, xs: Array, ys: Array) -> SingleTaskGP:
    """Fit on the unit cube; the model standardizes the outcomes itself."""
    model = SingleTaskGP(torch.tensor(problem.to_unit(xs)), torch.tensor(ys)[:, None])
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def _propose(problem: Problem, xs: Array, gains: Array) -> Array:
    best = torch.tensor(gains).max()
    acquisition = LogExpectedImprovement(_fit(problem, xs, gains), best_f=best)
    if problem.rows is not None:
        rows = problem.unmeasured(xs)
        with torch.no_grad():
            return rows[int(acquisition(torch.tensor(problem.to_unit(rows))[:, None]).argmax())]
    cube = torch.tensor([[0.0] * problem.dim, [1.0] * problem.dim], dtype=torch.double)
    candidate, _ = optimize_acqf(acquisition, bounds=cube, q=1, num_restarts=5, raw_samples=20)
    return problem.from_unit(candidate[0].detach().numpy())


def search(objective: Objective, problem: Problem, initial: Array, seed: int) -> None:
    """Maximize the negated objective, refitting the model at every step."""
    torch.manual_seed(seed)
    xs = list(initial)
    gains = [-objective(x) for x in xs]
    while len(xs) < problem.budget:
        xs.append(_propose(problem, np.array(xs), np.array(gains)))
        gains.append(-objective(xs[-1]))


def predict(problem: Problem, xs: Array, ys: Array, new: Array, seed: int) -> Prediction:
    """The posterior at `new`, observation noise included."""
    torch.manual_seed(seed)
    model = _fit(problem, xs, ys)
    with torch.no_grad():
        posterior = model.posterior(torch.tensor(problem.to_unit(new)), observation_noise=True)
        mean, std = posterior.mean[:, 0].numpy(), posterior.variance[:, 0].sqrt().numpy()
    return Prediction(mean, std, *norm.interval(0.95, mean, std))
