"""Optuna's `GPSampler` and `TPESampler`. The shared design replaces their random start-up.

On a table a text column is categorical, and a numeric one is an integer: the index of its sorted
level. A proposal that is absent from the table or already measured costs nothing: it is marked as
failed, which both samplers ignore, and the nearest unmeasured row is measured and told instead.

For a mixture they search weights from 0 to 1, which are divided by their sum.
"""

from dataclasses import replace

import numpy as np
import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.samplers import BaseSampler, GPSampler, TPESampler
from optuna.trial import TrialState, create_trial

from quality.parameters import Array, Parameter
from quality.problems import Objective, Problem

optuna.logging.set_verbosity(optuna.logging.ERROR)


def search_gp(objective: Objective, problem: Problem, initial: Array, seed: int) -> None:
    """Run `GPSampler`."""
    import torch

    torch.set_num_threads(1)
    _search(GPSampler(seed=seed, n_startup_trials=len(initial)), objective, problem, initial, seed)


def search_tpe(objective: Objective, problem: Problem, initial: Array, seed: int) -> None:
    """Run `TPESampler`."""
    _search(TPESampler(seed=seed, n_startup_trials=len(initial)), objective, problem, initial, seed)


def _search(
    sampler: BaseSampler, objective: Objective, problem: Problem, initial: Array, seed: int
) -> None:
    study = optuna.create_study(
        sampler=sampler, directions=["minimize"] * len(problem.objective_names)
    )
    if problem.mixture:
        weights = initial / initial.max(axis=1, keepdims=True)
        _search_ranges(study, lambda x: objective(_shares(x)), problem, weights)
    elif problem.rows is None:
        _search_ranges(study, objective, problem, initial)
    else:
        _search_table(study, objective, problem, initial, np.random.default_rng(seed))


def _shares(weights: Array) -> Array:
    return weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))


def _distribution(parameter: Parameter) -> BaseDistribution:
    if parameter.kind == "choice":
        return CategoricalDistribution(parameter.labels)
    if parameter.kind == "integer":
        return IntDistribution(int(parameter.low), int(parameter.high))
    return FloatDistribution(parameter.low, parameter.high, log=parameter.kind == "log")


def _space(problem: Problem) -> dict[str, BaseDistribution]:
    return {parameter.name: _distribution(parameter) for parameter in problem.parameters}


def _add(study: optuna.Study, problem: Problem, x: Array, y: float | Array) -> None:
    outcomes = problem.outcomes(y)
    trial = create_trial(
        params=problem.values(x),
        distributions=_space(problem),
        values=[outcomes[name] for name in problem.objective_names],
        constraints={name: outcomes[name] for name in problem.limit_names},
    )
    study.add_trial(trial)


def _tell(study: optuna.Study, problem: Problem, trial: optuna.Trial, y: float | Array) -> None:
    outcomes = problem.outcomes(y)
    for name in problem.limit_names:
        trial.set_constraint(name, outcomes[name])
    study.tell(trial, [outcomes[name] for name in problem.objective_names])


def _search_ranges(
    study: optuna.Study, objective: Objective, problem: Problem, initial: Array
) -> None:
    for x in initial:
        _add(study, problem, x, objective(x))
    for size in problem.batch_sizes():
        for trial in [study.ask(_space(problem)) for _ in range(size)]:
            _tell(study, problem, trial, objective(problem.codes(trial.params)))


def _by_level(problem: Problem) -> Problem:
    """The table with each number replaced by the index of its level."""
    levels = np.column_stack([np.unique(c, return_inverse=True)[1] for c in problem.rows.T])
    parameters = tuple(
        Parameter(f"x{j:03}", "choice" if p.labels else "integer", 0, top, p.labels)
        for j, (p, top) in enumerate(zip(problem.parameters, levels.max(axis=0), strict=True))
    )
    return replace(problem, parameters=parameters, rows=levels)


def _distances(table: Problem, proposal: Array, rng: np.random.Generator) -> Array:
    """To each row. Another choice is as far as a whole range, and ties among those are random."""
    steps = (table.rows - proposal) / table.bounds[:, 1]
    changes = (steps != 0) * rng.uniform(1, 1.001, steps.shape)
    choices = [parameter.kind == "choice" for parameter in table.parameters]
    return np.linalg.norm(np.where(choices, changes, steps), axis=1)


def _search_table(
    study: optuna.Study,
    objective: Objective,
    problem: Problem,
    initial: Array,
    rng: np.random.Generator,
) -> None:
    rows, table = problem.rows, _by_level(problem)
    measured = [int((rows == x).all(axis=1).argmax()) for x in initial]
    for row in measured:
        _add(study, table, table.rows[row], objective(rows[row]))
    for size in problem.batch_sizes():
        for trial in [study.ask(_space(table)) for _ in range(size)]:
            distances = _distances(table, table.codes(trial.params), rng)
            distances[measured] = np.inf
            row = int(distances.argmin())
            measured.append(row)
            if distances[row] == 0:
                _tell(study, problem, trial, objective(rows[row]))
            else:
                study.tell(trial, state=TrialState.FAIL)
                _add(study, table, table.rows[row], objective(rows[row]))
