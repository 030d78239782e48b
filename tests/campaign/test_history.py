"""The arrays that follow a ledger, and the new points that they tell from old ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import barbf_jax as barbf
from barbf_jax.campaign.domain import Domain
from barbf_jax.campaign.history import History, Mirror
from barbf_jax.campaign.rounded import rounded
from barbf_jax.space.rules import Rules
from barbf_jax.space.space import Space, as_space
from barbf_jax.storage.trials import Ledger, Trial

CHANGES = st.tuples(
    st.integers(0, 30), st.integers(0, 9), st.sampled_from(["pending", "complete", "failed"])
)


@given(st.lists(st.lists(CHANGES, max_size=12), max_size=6))
def test_a_mirror_has_the_ledgers_trials_after_any_changes(rounds):
    space, ledger = Space([barbf.Integer(0, 9)]), Ledger()
    mirror = Mirror(space, 1)
    for changes in rounds:
        for number, code, state in changes:
            value = code + 0.5 if state == "complete" else np.nan
            ledger.put(Trial(min(number, len(ledger.trials)), (float(code),), state, value))
        history, trials = mirror.follow(ledger), ledger.trials
        codes = [trial.codes[0] for trial in trials]
        assert history.codes[:, 0].tolist() == codes
        np.testing.assert_allclose(history.x[:, 0] * 9, codes)
        np.testing.assert_array_equal(history.table[:, 0], [trial.value for trial in trials])
        assert history.failed.tolist() == [trial.state == "failed" for trial in trials]
        assert [(k,) in history.seen for k in range(10)] == [k in codes for k in range(10)]
        assert history.untried(space.point_set).tolist() == [k not in codes for k in range(10)]
        assert ledger.pending == [trial for trial in trials if trial.state == "pending"]


def test_a_step_reads_only_the_trials_that_changed(monkeypatch, tmp_path):
    optimizer = barbf.Optimizer([(0, 1)], method="random", storage=tmp_path / "run.db")
    xs = np.linspace(0, 1, 2000)[:, None]
    optimizer.tell(xs, xs[:, 0])
    x, encode, rows = optimizer.ask(), Space.encode, []
    monkeypatch.setattr(Space, "encode", lambda self, c: rows.append(len(c)) or encode(self, c))
    optimizer.tell(x, 0.0)
    optimizer.ask()
    assert 0 < sum(rows) < 10


@pytest.mark.parametrize("constraint", [None, barbf.Linear([1, 1], equals=1)])
def test_a_point_that_rounds_onto_a_trial_moves_to_a_neighbour_with_as_few_digits(constraint):
    space = as_space([(0, 1)] * 2)
    history = History.of(space, [Trial(0, (0.3, 0.7))])
    domain = Domain(space, Rules(space, constraint))
    point = rounded(domain, history, np.array([0.3001, 0.6999]), digits=2)
    assert point.tolist() == point.round(2).tolist()
    assert 0.009 < np.abs(point - [0.3, 0.7]).max() < 0.021
    assert domain.rules.permitted(point[None])[0]
