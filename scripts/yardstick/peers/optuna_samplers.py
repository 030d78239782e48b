"""Optuna's `GPSampler` and `TPESampler`. The shared design replaces their random start-up.

On a table each input is an integer, the index of its sorted level. A proposal that is absent from
the table or already measured costs nothing: it is marked as failed, which both samplers ignore,
and the nearest unmeasured row is measured and told in its place.
"""

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState, create_trial

from yardstick.problems import Array, Objective, Problem

optuna.logging.set_verbosity(optuna.logging.ERROR)


def search_gp(objective: Objective, problem: Problem, initial: Array, seed: int) -> None:
    """Run `GPSampler`."""
    import torch

    torch.set_num_threads(1)
    sampler = optuna.samplers.GPSampler(seed=seed, n_startup_trials=len(initial))
    _search(optuna.create_study(sampler=sampler), objective, problem, initial)


def search_tpe(objective: Objective, problem: Problem, initial: Array, seed: int) -> None:
    """Run `TPESampler`."""
    sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=len(initial))
    _search(optuna.create_study(sampler=sampler), objective, problem, initial)


def _search(study: optuna.Study, objective: Objective, problem: Problem, initial: Array) -> None:
    if problem.rows is None:
        _search_box(study, objective, problem, initial)
    else:
        _search_table(study, objective, problem.rows, problem.budget, initial)


def _add(study: optuna.Study, space: dict[str, BaseDistribution], x: Array, y: float) -> None:
    params = dict(zip(space, x.tolist(), strict=True))
    study.add_trial(create_trial(params=params, distributions=space, value=y))


def _search_box(
    study: optuna.Study, objective: Objective, problem: Problem, initial: Array
) -> None:
    space = {f"x{i:03}": FloatDistribution(*pair) for i, pair in enumerate(problem.bounds)}
    for x in initial:
        _add(study, space, x, objective(x))
    for _ in range(problem.budget - len(initial)):
        trial = study.ask(space)
        study.tell(trial, objective(np.array([trial.params[name] for name in space])))


def _search_table(
    study: optuna.Study, objective: Objective, rows: Array, budget: int, initial: Array
) -> None:
    levels = np.column_stack([np.unique(column, return_inverse=True)[1] for column in rows.T])
    top = levels.max(axis=0)
    space = {f"x{i:03}": IntDistribution(0, int(high)) for i, high in enumerate(top)}
    measured = [int((rows == x).all(axis=1).argmax()) for x in initial]
    for row in measured:
        _add(study, space, levels[row], objective(rows[row]))
    while len(measured) < budget:
        trial = study.ask(space)
        proposal = np.array([trial.params[name] for name in space])
        distances = np.linalg.norm((levels - proposal) / top, axis=1)
        distances[measured] = np.inf
        row = int(distances.argmin())
        measured.append(row)
        if distances[row] == 0:
            study.tell(trial, objective(rows[row]))
        else:
            study.tell(trial, state=TrialState.FAIL)
            _add(study, space, levels[row], objective(rows[row]))
