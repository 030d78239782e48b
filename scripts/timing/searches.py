"""Steps and whole searches, of ours and of the peers, through their public interfaces.

Each probe imports only what its user would, since the whole process may be on the clock.
"""

import time
from typing import Any

import numpy as np

WARM_UP = 3


def objective(x: Any) -> float:
    """A bowl with ripples, whose minimum lies off the centre of the unit cube."""
    z = np.asarray(x) - np.linspace(0.2, 0.7, len(x))
    return float(np.sum(z**2 - 0.05 * np.cos(12 * z)))


def two_objectives(x: Any) -> Any:
    """That bowl, against its mirror image."""
    return np.array([objective(x), objective(1 - np.asarray(x))])


def _design(rows: int, dim: int) -> Any:
    return np.random.default_rng(0).random((rows, dim))


def our_steps(
    rows: int,
    dim: int,
    steps: int,
    two: bool = False,
    cpu: bool = False,
    settings: dict[str, int] | None = None,
) -> tuple[float, float]:
    """The mean time of a `tell` and an `ask` from `rows` results on, and the compilation."""
    import barbf_jax as barbf
    from timing.clock import timed

    def measure(x: Any) -> float | dict[str, float]:
        return dict(zip("ab", two_objectives(x), strict=True)) if two else objective(x)

    outcomes = {name: barbf.Minimize() for name in "ab"}
    goal = {"outcomes": outcomes} if two else {"direction": "minimize"}
    method = barbf.BaRBFPlus(**settings or {})
    optimizer = barbf.Optimizer([(0, 1)] * dim, n_initial=0, method=method, **goal)
    points = _design(rows - WARM_UP, dim)
    optimizer.tell(points, [measure(x) for x in points])

    def advance(count: int) -> None:
        for _ in range(count):
            x = optimizer.ask()
            optimizer.tell(x, measure(x))

    first, start = timed(lambda: advance(WARM_UP)), time.process_time()
    rest = timed(lambda: advance(steps))
    seconds = time.process_time() - start if cpu else rest.seconds
    return seconds / steps, first.compiling + rest.compiling


def peer_steps(peer: str, rows: int, dim: int, steps: int, two: bool, cpu: bool) -> float:
    """The same from the same points, as the time between calls of the objective."""
    calls: list[float] = []

    def clocked(x: Any) -> Any:
        calls.append(time.process_time() if cpu else time.perf_counter())
        return two_objectives(x) if two else objective(x)

    _peer_search(peer, clocked, _design(rows - WARM_UP, dim), rows + steps, two)
    return (calls[-1] - calls[-1 - steps]) / steps


def _peer_search(peer: str, function: Any, initial: Any, budget: int, two: bool = False) -> None:
    from quality.parameters import box
    from quality.peers import load_search
    from quality.problems import Problem

    cube = box([(0, 1)] * initial.shape[1])
    reference = (len(cube),) * 2 if two else ()
    problem = Problem(function, cube, 0.0, budget, len(initial), reference=reference)
    load_search(peer)(function, problem, initial, 0)


def first_step(optimizer: str, rows: int, dim: int) -> None:
    """Tell some results and ask for a point. The whole process is on the clock."""
    points = _design(rows, dim)
    values = [objective(x) for x in points]
    if optimizer == "barbf-plus":
        import barbf_jax as barbf

        search = barbf.Optimizer([(0, 1)] * dim, "minimize")
        search.tell(points, values)
        search.ask()
        return
    import optuna

    space = {f"x{j}": optuna.distributions.FloatDistribution(0, 1) for j in range(dim)}
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=0))
    for x, value in zip(points.tolist(), values, strict=True):
        params = dict(zip(space, x, strict=True))
        study.add_trial(optuna.trial.create_trial(params=params, distributions=space, value=value))
    study.ask(space)


def whole_search(optimizer: str, budget: int, dim: int) -> None:
    """A search in which each optimizer starts from 2d + 2 points."""
    if optimizer == "barbf-plus":
        import barbf_jax as barbf

        barbf.minimize(objective, [(0, 1)] * dim, budget)
    elif optimizer == "optuna-gp":
        import optuna

        def trial_value(trial: Any) -> float:
            return objective([trial.suggest_float(f"x{j}", 0, 1) for j in range(dim)])

        sampler = optuna.samplers.GPSampler(seed=0, n_startup_trials=2 * dim + 2)
        optuna.create_study(sampler=sampler).optimize(trial_value, budget)
    else:
        _peer_search(optimizer, objective, _design(2 * dim + 2, dim), budget)
