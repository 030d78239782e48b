"""A batch of replications as a series of calls to compiled programs, wherever those run."""

from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh
from jaxtyping import ArrayLike, PyTree

from barbf_jax.campaign.scores import roles
from barbf_jax.methods.method import Method
from barbf_jax.methods.several import for_outcomes
from barbf_jax.study.compiled_search import Run, advance, advance_warily, begin, grow, stages
from barbf_jax.study.inputs import host_codes
from barbf_jax.study.problem import Problem
from barbf_jax.study.programs import Program
from barbf_jax.study.results import Replication


def searching(problem: Problem, method: Method) -> Method:
    """The method for the problem's outcomes, the same on every device. It raises if none is."""
    method = method.portable
    return method if problem.goals.plain else for_outcomes(method, roles(problem.goals))


class Call(NamedTuple):
    """A program with its arguments, and how many evaluations each replication has after it."""

    program: Program
    leaves: Sequence[ArrayLike]
    rows: int


Search = Generator[Call, Sequence[ArrayLike], dict[int, Replication]]
"""It is sent the results of each call that it yields, and returns its replications by number."""


class Batches:
    """The programs of one study, for `size` replications at a time."""

    def __init__(
        self, problem: Problem, method: Method, seed: int, lanes: int, devices: Sequence[jax.Device]
    ) -> None:
        self.lanes, self.size = lanes, lanes * len(devices)
        self._problem, self._seed, self.budget = problem, seed, problem.budget
        self._task, self._method = problem.task(), searching(problem, method)
        self._stops = [stop for _, stop in stages(self._task, self._method)]
        self._mesh = Mesh(np.array(devices), ("replications",))
        whole = jax.ShapeDtypeStruct((), np.int64)
        self._begin = Program(partial(begin, self._task), (whole, whole), self._mesh, lanes)
        self._programs: dict[tuple[object, int], Program] = {}

    def search(self, indices: Sequence[int]) -> Search:
        """The calls that run up to `size` replications."""
        numbers = [np.resize(np.array(n, np.int64), self.size) for n in (self._seed, indices)]
        program = self._begin
        run = _as_run(program, (yield Call(program, numbers, self._task.n_initial)))
        for stop in self._stops:
            program = self._stage(grow if _fetch(run.failing).all() else advance, program, stop)
            run = _as_run(program, (yield Call(program, jax.tree.leaves(run), stop)))
            if _fetch(run.filled).min() < stop:
                program = self._stage(advance_warily, program, None)
                run = _as_run(program, (yield Call(program, jax.tree.leaves(run), stop)))
        parts = zip(*map(_fetch, (run.x, run.positions, run.true, run.errors)), strict=True)
        return {i: self._replication(*each) for i, each in zip(indices, parts, strict=False)}

    def memory(self) -> int:
        """The most bytes that a device needs, while no evaluation fails. It compiles them all."""
        programs = [self._begin]
        for stop in self._stops:
            programs.append(self._stage(advance, programs[-1], stop))
        return max(program.memory for program in programs)

    def _stage(self, function: Callable[..., Run], before: Program, stop: int | None) -> Program:
        key = function, len(before.result.x)
        if key not in self._programs:
            step = partial(function, self._task, self._method)
            step = step if stop is None else partial(step, stop=stop)
            self._programs.setdefault(key, Program(step, (before.result,), self._mesh, self.lanes))
        return self._programs[key]

    def _replication(
        self, x: np.ndarray, positions: np.ndarray, true: np.ndarray, errors: np.ndarray
    ) -> Replication:
        if self._problem.outcomes is None:
            true, errors = true[:, 0], errors[:, 0]
        return Replication(host_codes(self._problem.domain, x, positions), true + errors, true)


def _as_run(program: Program, leaves: Sequence[ArrayLike]) -> Run:
    return jax.tree.unflatten(jax.tree.structure(program.result), leaves)


def _fetch(leaf: PyTree) -> np.ndarray:
    """The whole array, on every host."""
    if getattr(leaf, "is_fully_addressable", True):
        return np.asarray(leaf)
    return np.asarray(multihost_utils.process_allgather(leaf, tiled=True))
