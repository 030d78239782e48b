"""The paper's Rastrigin problem with its optimum moved off the centre, which some methods favour.

barbf study scripts/shifted_rastrigin.py:problem --replications 30
"""

import dataclasses

import numpy as np

from barbf_jax.study.functions import rastrigin
from barbf_jax.study.problem import as_problem

SHIFT = np.random.default_rng(0).uniform(-0.3, 0.3, 8)

problem = dataclasses.replace(
    as_problem("rastrigin8"), function=lambda x: rastrigin(x - SHIFT), name="rastrigin8-shifted"
)
