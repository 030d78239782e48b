"""Ax's `Client` at its defaults. The shared design is attached, and replaces its own start-up.

`Client` takes no equality. So of a mixture it searches all shares but the last, with a sum of at
most 1, and the last is the remainder.
"""

import logging
from dataclasses import replace

import numpy as np
import torch
from ax.api.client import Client
from ax.api.configs import ChoiceParameterConfig, RangeParameterConfig
from ax.utils.common.logger import set_ax_logger_levels

from quality.parameters import Array, Parameter
from quality.problems import Objective, Problem, UnsupportedProblemError

torch.set_num_threads(1)
set_ax_logger_levels(logging.ERROR)

MODEL_NODE = "MBM"


def _config(parameter: Parameter) -> ChoiceParameterConfig | RangeParameterConfig:
    name, kind = parameter.name, parameter.kind
    if kind == "choice":
        return ChoiceParameterConfig(name, list(parameter.labels), "str", is_ordered=False)
    return RangeParameterConfig(
        name,
        (parameter.low, parameter.high),
        "int" if kind == "integer" else "float",
        scaling="log" if kind == "log" else None,
    )


def search(objective: Objective, problem: Problem, initial: Array, seed: int) -> None:
    """Run Ax, and raise unless its model proposed every point after the shared design."""
    if problem.rows is not None:
        raise UnsupportedProblemError("Ax cannot be restricted to the rows of a table")
    if problem.mixture:
        fewer = replace(problem, parameters=problem.parameters[:-1])
        total = " + ".join(parameter.name for parameter in fewer.parameters)
        _search(lambda x: objective(_filled(x)), fewer, initial[:, :-1], seed, [f"{total} <= 1"])
    else:
        _search(objective, problem, initial, seed, None)


def _filled(shares: Array) -> Array:
    return np.append(shares, max(1 - shares.sum(), 0.0))


def _search(
    objective: Objective, problem: Problem, initial: Array, seed: int, linear: list[str] | None
) -> None:
    client = Client(random_seed=seed)
    client.configure_experiment(
        [_config(parameter) for parameter in problem.parameters], parameter_constraints=linear
    )
    client.configure_optimization(
        objective=", ".join(f"-{name}" for name in problem.objective_names),
        outcome_constraints=[f"{name} <= 0" for name in problem.limit_names],
    )
    # Left on, the centre's node hands over to Sobol for one more blind trial.
    client.configure_generation_strategy(initialize_with_center=False)
    for x in initial:
        index = client.attach_trial(problem.values(x))
        client.complete_trial(index, problem.outcomes(objective(x)))
    for size in problem.batch_sizes():
        for index, values in client.get_next_trials(size).items():
            client.complete_trial(index, problem.outcomes(objective(problem.codes(values))))
    nodes = list(client.summarize()["generation_node"][len(initial) :])
    if set(nodes) != {MODEL_NODE}:
        raise RuntimeError(f"Ax did not go straight to its model: {nodes}")
