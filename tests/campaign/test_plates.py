"""Batches with fixed or shared values."""

from itertools import product

import numpy as np
import pytest
from smoother import Smoother
from wanderer import Wanderer

import barbf_jax as barbf
from barbf_jax import Choice, Integer, Linear, Real
from barbf_jax.campaign import steps

SPACE = {"heat": Real(20, 120), "rate": Real(1e-3, 1, log=True), "solvent": Choice(["p", "q", "r"])}
TRIANGLE, ONE = [(0, 1)] * 3, Linear([1, 1, 1], equals=1)


def started(space, f, count, **settings):
    optimizer = barbf.Optimizer(space, n_initial=count, **settings)
    xs = optimizer.ask(count)
    optimizer.tell(xs, [f(x) for x in xs])
    return optimizer


@pytest.mark.parametrize("method", [Wanderer(), "random"])
def test_fixed_values_hold_exactly_and_for_one_batch(method):
    optimizer = barbf.Optimizer(SPACE, n_initial=4, method=method)
    for _ in range(2):
        xs = optimizer.ask(4, fixed={"solvent": "q", "rate": 0.0123})
        assert {(x["solvent"], x["rate"]) for x in xs} == {("q", 0.0123)}
        assert len({x["heat"] for x in xs}) == 4
        optimizer.tell(xs, [x["heat"] for x in xs])
    assert len({x["rate"] for x in optimizer.ask(4)}) > 1


def test_the_optimizer_picks_the_value_that_a_plate_shares():
    optimizer = barbf.Optimizer([(0, 1)] * 2, method=Smoother())
    xs = list(product(np.linspace(0, 1, 4), repeat=2))
    optimizer.tell(xs, [-((x - 0.8) ** 2) for x, _ in xs])
    plate = np.array(optimizer.ask(6, same=[0]))
    assert np.ptp(plate[:, 0]) == 0
    assert plate[0, 0] == pytest.approx(0.8, abs=0.1)
    assert len(set(plate[:, 1])) == 6


def test_a_shared_share_leaves_room_for_the_plate():
    optimizer = started(TRIANGLE, lambda x: x[0], 3, constraint=ONE, method=Wanderer())
    for share in range(3):  # the search itself goes to corners, where nothing else can vary
        plate = np.array(optimizer.ask(4, same=[share]))
        assert (len(np.unique(plate, axis=0)), np.ptp(plate[:, share])) == (4, 0)
        assert plate.sum(axis=1) == pytest.approx(1, abs=1e-12)


def test_a_table_gives_a_value_with_enough_rows():
    rows = [{"heat": heat, "dose": dose} for heat, dose in product([20, 40, 60], [1, 2])]
    table = barbf.Table([*rows, {"heat": 40, "dose": 3}])
    for seed in range(4):
        optimizer = barbf.Optimizer(table, seed=seed)
        assert [x["heat"] for x in optimizer.ask(3, same=["heat"])] == [40] * 3
    with pytest.raises(barbf.SpaceExhausted, match="with the fixed values"):
        optimizer.ask(fixed={"heat": 40})
    assert len(optimizer.ask(5, fixed={"heat": 20})) == 2


def test_a_waiting_trial_is_offered_again_only_where_it_fits():
    optimizer = barbf.Optimizer(SPACE)
    old = optimizer.ask(fixed={"solvent": "p"})
    optimizer._campaign.release()
    assert optimizer.ask(fixed={"solvent": "q"})["solvent"] == "q"
    plate = optimizer.ask(2, same=["heat"])
    assert (plate[0], plate[1]["heat"]) == (old, old["heat"])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"fixed": {"a": 2}}, "Cannot fix 'a': 2 is outside the bounds"),
        ({"fixed": {"wells": 3}}, "between two steps"),
        ({"fixed": {"well": 2}}, "Did you mean 'wells'"),
        ({"fixed": ["a"]}, "takes a dict"),
        ({"fixed": {"wells": 2, "a": 0.1}}, r"'a \+ b = 1' and the fixed value a = 0.1 at once"),
        ({"same": "a"}, "list of names"),
        ({"same": ["c"]}, "'c' is not one of"),
    ],
)
def test_a_bad_request_is_named_and_starts_no_trial(keywords, message):
    space = {"a": Real(0, 1), "b": Real(0, 0.5), "wells": Integer(0, 8, step=2)}
    optimizer = barbf.Optimizer(space, constraint=Linear({"a": 1, "b": 1}, equals=1))
    with pytest.raises(ValueError, match=message):
        optimizer.ask(2, **keywords)
    assert not optimizer.pending


def test_a_batch_is_padded_to_one_size(monkeypatch):
    optimizer, sizes = started([(0, 1)] * 2, np.sum, 12, method="random"), set()
    propose = steps._propose
    monkeypatch.setattr(steps, "_propose", lambda *a: sizes.add(len(a[4].y)) or propose(*a))
    optimizer.ask(30)
    assert sizes == {64}
