"""One run of one optimizer or model on one case, reduced to a record."""

import time

import numpy as np
from scipy.stats import norm

from quality import suites
from quality.cases import Case
from quality.parameters import Array
from quality.problems import Meter, Model, Prediction, Problem, Search
from quality.store import Record, change_points, rounded

HELD_OUT = 200
RANDOM_RUNS = 400
TOP_SHARE = 0.05
Z_QUANTILES = (0.0, 0.01, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 0.99, 1.0)


def optimize(search: Search, case: Case) -> Record:
    """Run an optimizer, judging it by the noise-free values of the points that it evaluates."""
    problem = suites.problem(case)
    initial = problem.design(problem.n_initial, case.rng("design"))
    meter = Meter(problem, case.rng("noise"))
    start = time.perf_counter()
    search(meter, problem, initial.copy(), case.seed_for("optimizer"))
    seconds = time.perf_counter() - start
    meter.check(initial)
    record = _identity(case, problem) | {"seconds": rounded(seconds, 3)}
    ys = np.array(meter.ys, dtype=float)
    if case.table is not None and problem.several:
        record["random"] = rounded(random_regret(problem, initial, case.rng("random")))
    elif case.table is not None:
        record |= {"n_initial": problem.n_initial, "batch": problem.batch}
        record["best"] = rounded(case.table.sign * min(meter.ys))
        record["top_found"] = rounded(top_found(problem, np.array(meter.xs)))
    losses = np.array([problem.loss(ys[: count + 1]) for count in range(len(ys))])
    return record | {"trace": change_points(np.maximum(losses - problem.minimum, 0))}


def random_regret(problem: Problem, initial: Array, rng: np.random.Generator) -> float:
    """The mean final regret of many random searches of a table, all from the same initial rows."""
    first, rest = (
        np.array([problem.objective(x) for x in rows])
        for rows in (initial, problem.unmeasured(initial))
    )
    count = problem.budget - len(initial)
    searches = (np.concatenate([first, rng.choice(rest, count, False)]) for _ in range(RANDOM_RUNS))
    return float(np.mean([problem.loss(ys) for ys in searches])) - problem.minimum


def top_found(problem: Problem, xs: Array) -> float:
    """The share of a table's best rows that are among `xs`."""
    values = [problem.objective(row) for row in problem.rows]
    top = problem.rows[np.argsort(values)[: max(1, round(TOP_SHARE * len(values)))]]
    return float(np.isclose(top[:, None], xs[None]).all(axis=2).any(axis=1).mean())


def calibrate(model: Model, case: Case) -> Record:
    """Fit a model on a design of the case's budget, and score it on held-out points."""
    problem = suites.problem(case)
    xs = problem.design(problem.budget, case.rng("training"))
    rng = case.rng("held out")
    if problem.rows is None:
        new = problem.from_unit(rng.random((HELD_OUT, problem.dim)))
    else:
        new = rng.permutation(problem.unmeasured(xs))[:HELD_OUT]
    ys, truth = (np.array([problem.objective(x) for x in points]) for points in (xs, new))
    start = time.perf_counter()
    prediction = model(problem, xs, ys, new, 0)
    seconds = time.perf_counter() - start
    scores = score(prediction, truth, float(ys.std(ddof=1)))
    return _identity(case, problem) | {"seconds": rounded(seconds, 3)} | scores


def score(prediction: Prediction, truth: Array, scale: float) -> Record:
    """Coverage, and the Gaussian log score (higher is better) and errors of `truth / scale`."""
    z = (truth - prediction.mean) / prediction.std
    log_scores = norm.logpdf(z) - np.log(prediction.std / scale)
    return {
        "coverage": rounded(np.mean((prediction.lower <= truth) & (truth <= prediction.upper))),
        "log_score": rounded(log_scores.mean()),
        "median_log_score": rounded(np.median(log_scores)),
        "rmse": rounded(np.sqrt(np.mean((truth - prediction.mean) ** 2)) / scale),
        "mean_std": rounded(prediction.std.mean() / scale),
        "z_quantiles": [rounded(q, 3) for q in np.quantile(z, Z_QUANTILES)],
    }


def _identity(case: Case, problem: Problem) -> Record:
    function = {"function": case.function} if case.function else {}
    table = {"table": case.table.name} if case.table else {}
    return {"run": case.name, **function, **table, "dim": problem.dim, "budget": problem.budget}
