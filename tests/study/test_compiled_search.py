"""The batched program of a study, as an accelerator would get it."""

import jax
import numpy as np
import pytest
from devices import assert_exports_for_cuda

from barbf_jax.methods.registry import resolve
from barbf_jax.study.compiled_search import advance, begin
from barbf_jax.study.problem import as_problem


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize(("problem", "method"), [("branin", "barbf"), ("rastrigin8", "barbf-plus")])
def test_vmapped_searches_lower_for_cuda(problem, method):
    task = as_problem(problem).task()

    def search(seed, index):
        return advance(task, resolve(method), begin(task, seed, index), task.n_initial + 2).true

    assert_exports_for_cuda(jax.vmap(search), np.zeros(3, int), np.arange(3))
