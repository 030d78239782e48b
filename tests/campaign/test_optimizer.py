import copy
import math
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import jax
import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from smoother import Smoother

import barbf_jax as barbf
from barbf_jax.core.points import Proposal

SQUARE = [(0, 1), (0, 1)]
MIXED = {"rate": barbf.Real(1e-4, 0.2, log=True), "solvent": barbf.Choice(list("abcd"))}


def test_asked_points_are_pending_until_told():
    optimizer = barbf.Optimizer(SQUARE, method="random")
    first, second, third = optimizer.ask(3)
    optimizer.tell(second, 2.0)
    assert np.array_equal(optimizer.pending, [first, third])
    optimizer.tell([third, first], [3.0, 1.0])
    assert optimizer.pending == []
    assert optimizer.result().ys.tolist() == [1.0, 2.0, 3.0]


def test_a_rounded_point_settles_the_pending_one():
    optimizer = barbf.Optimizer(SQUARE, method="random")
    rounded = optimizer.ask().round(4)
    optimizer.tell(rounded, 1.0)
    assert optimizer.pending == []
    assert np.array_equal(optimizer.result().x, rounded)


def test_a_point_never_asked_is_a_trial_of_its_own():
    optimizer = barbf.Optimizer(MIXED, "minimize", method="random")
    asked = optimizer.ask()
    other = asked | {"solvent": next(s for s in "ab" if s != asked["solvent"])}
    optimizer.tell(other, -4)
    assert optimizer.pending == [asked]
    assert (optimizer.result().x, optimizer.result().fun) == (other, -4)


def test_a_bad_batch_of_results_records_none_of_them():
    optimizer = barbf.Optimizer(SQUARE, method="random")
    batch = optimizer.ask(2)
    with pytest.raises(ValueError, match="the text 'high'"):
        optimizer.tell(batch, [1.0, "high"])
    with pytest.raises(ValueError, match="one value for each"):
        optimizer.tell(batch, [1.0])
    assert len(optimizer.pending) == 2


@pytest.mark.parametrize(
    ("y", "why"),
    [
        (math.nan, "nan"),
        (-math.inf, "-inf"),
        (None, "No value"),
        (OSError("pump"), "OSError: pump"),
    ],
)
def test_a_failure_is_kept_with_its_reason(y, why):
    optimizer = barbf.Optimizer(SQUARE, method="random")
    optimizer.tell(optimizer.ask(), y)
    result = optimizer.result()
    assert (result.x, result.success, result.nfev) == (None, False, 1)
    assert why in result.errors[0]


def test_the_initial_design_is_a_latin_hypercube_balanced_over_choices():
    batch = barbf.Optimizer(MIXED, method="random").ask(16)
    assert Counter(point["solvent"] for point in batch) == dict.fromkeys("abcd", 4)
    slices = [int(16 * math.log(point["rate"] / 1e-4) / math.log(2000)) for point in batch]
    assert sorted(slices) == list(range(16))


def test_the_design_keeps_away_from_earlier_results():
    design = np.array(barbf.Optimizer(SQUARE, method="random").ask(16))
    optimizer = barbf.Optimizer(SQUARE, method="random")
    optimizer.tell(design[4:8].round(2), np.arange(4.0))
    assert cdist(optimizer.ask(8), design[4:8]).min() > 0.08


def test_a_guided_batch_is_diverse():
    optimizer = barbf.Optimizer(SQUARE, method=Smoother(), n_initial=4)
    xs = optimizer.ask(4)
    optimizer.tell(xs, [np.sin(5 * x[0]) * x[1] for x in xs])
    assert pdist(optimizer.ask(4)).min() > 0.02


def test_a_batch_is_cut_short_when_the_space_runs_out():
    optimizer = barbf.Optimizer(
        {"a": barbf.Integer(0, 1), "b": barbf.Choice([1, 2])}, method="random"
    )
    assert len(optimizer.ask(9)) == 4
    with pytest.raises(barbf.SpaceExhausted, match="all 4"):
        optimizer.ask()


def test_threads_never_get_the_same_point():
    optimizer = barbf.Optimizer(SQUARE, method="random")
    with ThreadPoolExecutor(4) as threads:
        points = list(threads.map(lambda _: tuple(optimizer.ask()), range(24)))
    assert len(set(points)) == len(optimizer.pending) == 24


def test_a_copy_continues_in_the_same_way():
    optimizer = barbf.Optimizer(SQUARE, method=Smoother(), n_initial=4)
    for _ in range(6):
        optimizer.tell(x := optimizer.ask(), x[0])
    assert np.array_equal(copy.deepcopy(optimizer).ask(2), optimizer.ask(2))


def test_the_state_carries_over_as_the_capacity_grows():
    optimizer = barbf.Optimizer(SQUARE, method=Smoother(), n_initial=4)
    for _ in range(36):
        optimizer.tell(x := optimizer.ask(), x[0])
    steps, walk = optimizer._campaign.ledger.recall().leaves
    assert (steps, walk.shape) == (32, (64,))


@dataclass(frozen=True)
class Stuck(Smoother):
    def propose(self, key, state, data, candidates):
        return Proposal(data.x[0], data.measured * 0 - 1), state


@pytest.mark.parametrize("space", [SQUARE, barbf.Grid(SQUARE, 4)])
def test_no_point_repeats_even_if_the_method_insists(space):
    xs = barbf.maximize(np.sum, space, 9, method=Stuck(), n_initial=4).xs
    assert len(np.unique(xs, axis=0)) == 9


def test_the_callers_jax_settings_are_left_alone():
    seen = []

    def note(x):
        seen.append(jax.config.jax_enable_x64)
        return True

    barbf.maximize(
        lambda x: note(x) * x[0], SQUARE, 6, method="random", n_initial=4, constraint=note
    )
    assert not any(seen)
    assert not jax.config.jax_enable_x64
