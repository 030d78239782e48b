"""A BayBE `Campaign` over the rows of a table: at its defaults, but never repeating a row."""

import pandas as pd
import torch
from baybe import Campaign, Settings
from baybe.parameters import CategoricalParameter, NumericalDiscreteParameter
from baybe.searchspace import SearchSpace
from baybe.targets import NumericalTarget

from quality.parameters import Array
from quality.problems import Objective, Problem, UnsupportedProblemError

torch.set_num_threads(1)

TARGET = "loss"


def _frame(problem: Problem, xs: Array) -> pd.DataFrame:
    return pd.DataFrame([problem.values(x) for x in xs])


def _campaign(problem: Problem) -> Campaign:
    table = _frame(problem, problem.rows)
    parameters = [
        CategoricalParameter(p.name, p.labels)
        if p.kind == "choice"
        else NumericalDiscreteParameter(p.name, table[p.name].unique().tolist())
        for p in problem.parameters
    ]
    return Campaign(
        SearchSpace.from_dataframe(table, parameters),
        NumericalTarget(TARGET, minimize=True).to_objective(),
        allow_recommending_already_measured=False,
    )


def search(objective: Objective, problem: Problem, initial: Array, seed: int) -> None:
    """Add the shared design, and then measure what the campaign recommends."""
    if problem.rows is None:
        raise UnsupportedProblemError("BayBE is run on tables only")

    def measured(rows: pd.DataFrame) -> pd.DataFrame:
        losses = [objective(problem.codes(row)) for row in rows.to_dict("records")]
        return rows.assign(**{TARGET: losses})

    with Settings(random_seed=seed):
        campaign = _campaign(problem)
        campaign.add_measurements(measured(_frame(problem, initial)))
        for size in problem.batch_sizes():
            campaign.add_measurements(measured(campaign.recommend(size)))
