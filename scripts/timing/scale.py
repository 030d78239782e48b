"""Steps with many results: 20,000 against 1,000, and the first against Optuna's GP."""

import statistics
from collections.abc import Iterator

import numpy as np

from timing.process import probe
from timing.searches import objective
from timing.tables import QUICK, Row, Sizes

FEW, MANY, DIM = 1000, 20_000, 10


def first_step(optimizer: str, rows: int, dim: int) -> None:
    """Tell some results and ask for a point. The whole process is on the clock."""
    points = np.random.default_rng(0).random((rows, dim))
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


def scale(sizes: Sizes) -> Iterator[Row]:
    """A step's time is a mean over the model's turns and the trends'."""
    few, many = (300, 600) if sizes.steps == QUICK.steps else (FEW, MANY)
    steps, rounds = 4 * sizes.steps, range(sizes.repeats)
    runs = [
        [probe("searches.our_steps", rows, DIM, steps, False, sizes.cpu) for rows in (few, many)]
        for _ in rounds
    ]
    short, long, compiling = np.median(
        [(a.result[0], b.result[0], b.result[1]) for a, b in runs], axis=0
    )
    small, large = np.median([(a.megabytes, b.megabytes) for a, b in runs], axis=0)
    work, note = f"`tell` + `ask` at N = {many:,}, d = {DIM}", f"{large:.0f} MB against {small:.0f}"
    yield Row(work, long, f"N = {few:,}", short, compiling, note)

    names = "barbf-plus", "optuna-gp"
    times = [[probe("scale.first_step", name, few, DIM).seconds for name in names] for _ in rounds]
    ours, theirs = map(statistics.median, zip(*times, strict=True))
    work = f"the first step on {few:,} results, d = {DIM}, new process, empty cache"
    yield Row(work, ours, "Optuna's GP", theirs)
