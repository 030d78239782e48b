"""The test problems, each built from a `Case`. Their libraries are imported on first use."""

from collections.abc import Callable
from functools import partial

from quality.cases import Case
from quality.problems import Problem
from quality.suites import bbob, high_dimensional, large, mixtures, outcomes, tables, tuning

FORMS = {"noisy": 24, "mixed": 24, "face": 24, "tuning": len(tuning.TASKS)}
"""The forms that users' problems take, and how many problems each has under one seed."""
PLATES = {"plates24": 12, "plates96": 12}
HIGH_DIMENSIONAL = ("ackley20", "branin30", "hartmann100")
LARGE = ("ackley50", "ellipsoid50", "hidden100")
LONG = {"long": 24}

_BUILDERS: dict[str, Callable[[Case], Problem]] = {
    "bbob": bbob.exact,
    "noisy": bbob.noisy,
    "mixed": bbob.mixed,
    "face": bbob.face,
    "tuning": tuning.problem,
    "plates24": partial(bbob.plates, 24, 4),
    "plates96": partial(bbob.plates, 96, 2),
    "fronts": outcomes.problem,
    "limits": outcomes.problem,
    mixtures.NAME: mixtures.problem,
    "offcentre": bbob.offcentre,
    "ackley20": high_dimensional.ackley20,
    "branin30": high_dimensional.branin30,
    "hartmann100": high_dimensional.hartmann100,
    "ackley50": large.ackley50,
    "ellipsoid50": large.ellipsoid50,
    "hidden100": large.hidden100,
    "long": large.long,
}


def problem(case: Case) -> Problem:
    """Build a case's problem."""
    return tables.problem(case) if case.table else _BUILDERS[case.suite](case)
