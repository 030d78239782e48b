import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from commands import barbf as command
from commands import rows, write

import barbf_jax as barbf
from barbf_jax.core.runtime import compiled, numerics
from barbf_jax.mcmc.collapsed import CollapsedKernel
from barbf_jax.methods.random import RandomSearch
from barbf_jax.model.plus import TERMS, SumOfTerms
from barbf_jax.model.term import Term
from barbf_jax.study import batches, checkpoint
from barbf_jax.study.checkpoint import Checkpoint
from barbf_jax.study.problem import PAPER, as_problem

SOURCE = """
import barbf_jax as barbf

def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] + 2) ** 2

problem = barbf.Problem(
    bowl, barbf.Grid([(-3, 3), (-3, 3)], 13),
    budget=12, n_initial=6, direction="minimize", optimum=0,
)
method = barbf.BaRBF(sweeps=100)
"""
NAMES = {}
exec(SOURCE, NAMES)
PROBLEM, METHOD, bowl = NAMES["problem"], NAMES["method"], NAMES["bowl"]


@pytest.fixture(scope="module")
def study():
    return barbf.replicate(PROBLEM, method=METHOD, replications=5)


@pytest.mark.parametrize("name", PAPER)
def test_the_papers_optima(name):
    problem = as_problem(name)
    members = problem.space.point_set
    points = np.full((1, 8), 0.5) if members is None else members.map(lambda codes: codes)
    with numerics():
        values = np.asarray(compiled(jnp.vectorize(problem.function, signature="(d)->()"))(points))
    assert values.max() == pytest.approx(problem.optimum, abs=1e-6)


def test_a_study_holds_every_evaluation_in_the_users_units(study):
    np.testing.assert_allclose(study.ys, bowl(study.xs.T).T)
    np.testing.assert_array_equal(study.xs * 2, np.round(study.xs * 2))
    assert all(len(np.unique(xs, axis=0)) == 12 for xs in study.xs)
    np.testing.assert_array_equal(study.best, np.minimum.accumulate(study.ys, axis=1))
    best, summary = study.ys.min(axis=1), study.summary()
    assert (summary["median"], summary["hits"]) == (np.median(best), np.sum(best == 0))
    assert summary["mean"] < study.summary(6)["mean"]


def test_vmapped_batches_change_nothing(study):
    batched = barbf.replicate(PROBLEM, method=METHOD, replications=4, batch_size=3)
    np.testing.assert_array_equal(batched.xs, study.xs[:4])


def test_methods_share_designs_and_replications_do_not(study):
    other = barbf.replicate(PROBLEM, method="random", replications=5)
    np.testing.assert_array_equal(other.xs[:, :6], study.xs[:, :6])
    assert len(np.unique(study.xs[:, :6], axis=0)) == 5


@pytest.mark.parametrize(
    "space",
    [[(-3, 3), (-2, -2), (0, 1)], barbf.Table(np.random.default_rng(0).normal(size=(50, 3)))],
)
def test_boxes_tables_failures_and_growing_capacities(space):
    def fragile(x):
        return jnp.where(x[2] > 0.9, jnp.nan, -bowl(x))

    result = barbf.replicate(
        barbf.Problem(fragile, space, budget=40), method="g-msrbf", replications=2
    )
    np.testing.assert_allclose(
        result.ys, np.where(result.xs[..., 2] > 0.9, np.nan, -bowl(result.xs.T).T)
    )
    assert all(result.problem.space.contains(x) for x in result.xs[0])
    assert np.isfinite(result.best[:, -1]).all()


def test_two_hosts_with_two_devices_each(study, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    script = f"""
import sys, jax, numpy
jax.config.update("jax_num_cpu_devices", 2)
jax.distributed.initialize({address!r}, 2, int(sys.argv[1]), coordinator_bind_address={address!r})
{SOURCE}
study = barbf.replicate(problem, method=method, replications=5, checkpoint="kept")
numpy.save(sys.argv[1], study.xs)
"""
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    hosts = [
        subprocess.Popen([sys.executable, "-c", script, rank], cwd=tmp_path, env=environment)
        for rank in "01"
    ]
    try:
        assert [host.wait(timeout=300) for host in hosts] == [0, 0]
    finally:
        for host in hosts:
            host.kill()
    for rank in "01":
        np.testing.assert_array_equal(np.load(tmp_path / f"{rank}.npy"), study.xs)


def test_a_killed_study_resumes(study, tmp_path, monkeypatch):
    script = f"{SOURCE}\nbarbf.replicate(problem, method=method, replications=9999, checkpoint='.')"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as process:
        while process.poll() is None and not list(tmp_path.glob("*/5.npz")):
            time.sleep(0.02)
        process.send_signal(signal.SIGKILL)
    next(tmp_path.glob("*/3.npz")).unlink()
    ran, run = [], batches.Batches.search
    monkeypatch.setattr(batches.Batches, "search", lambda *a: ran.extend(a[1]) or run(*a))
    resumed = barbf.replicate(PROBLEM, method=METHOD, replications=5, checkpoint=tmp_path)
    np.testing.assert_array_equal(resumed.xs, study.xs)
    assert set(ran) & {0, 1, 2, 3, 4} == {3}


def test_a_format_1_checkpoint_opens(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent / "format-1", tmp_path, dirs_exist_ok=True)
    monkeypatch.delattr(batches.Batches, "search")
    kept = barbf.replicate("branin", method="barbf", replications=1, checkpoint=tmp_path)
    assert kept.xs.shape == (1, 46, 2)
    assert kept.best[0, -1] == pytest.approx(1.039725)
    default = barbf.replicate("branin", replications=2, checkpoint=tmp_path)
    assert (default.xs.sum(), default.ys.sum()) == pytest.approx((87.48, 53.8649011512))
    with pytest.raises(ValueError, match=r"different algorithm.*at most 2 replications"):
        barbf.replicate("branin", replications=3, checkpoint=tmp_path)


def test_a_subclass_with_another_model_gets_another_folder(tmp_path):
    def folder(terms):
        class Mine(barbf.BaRBFPlus):
            kernel = CollapsedKernel(SumOfTerms(terms))

        return Checkpoint(tmp_path, PROBLEM, Mine(), 0).folder

    def shifted(shift):
        class Shift(Term):
            def mean(self, values, points, data):
                return shift

        return (*TERMS, Shift())

    assert (
        len({folder(TERMS[:-1]), folder(TERMS[:-2]), folder(shifted(1)), folder(shifted(2))}) == 4
    )
    assert folder(shifted(1)) == folder(shifted(1))


def test_a_subclass_saved_without_its_code_opens_but_does_not_grow(tmp_path, monkeypatch):
    class Mine(RandomSearch):
        padding_step = 64

    def run(replications):
        return barbf.replicate(
            PROBLEM, method=Mine(), replications=replications, checkpoint=tmp_path
        )

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "of_method", lambda method: {"method": {"Mine": {}}})
        earlier = run(1)
    np.testing.assert_array_equal(run(1).xs, earlier.xs)
    with pytest.raises(ValueError, match="code of your own classes"):
        run(2)


def test_a_checkpoint_never_serves_another_study(tmp_path):
    def run(function, seed=0):
        problem = barbf.Problem(function, [(0, 1)] * 2, budget=3, name="same")
        return barbf.replicate(
            problem, method="random", replications=1, seed=seed, checkpoint=tmp_path
        )

    assert not np.array_equal(run(bowl).xs, run(bowl, seed=1).xs)
    with pytest.raises(ValueError, match="another function"):
        run(jnp.sum)
    for path in tmp_path.glob("*/0.npz"):
        path.write_bytes(b"PK\x03\x04 cut short")
    with pytest.raises(ValueError, match="damaged"):
        run(bowl)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: barbf.replicate("rosenbrock"), "Unknown problem"),
        (lambda: barbf.replicate("branin", replications=0), "replications"),
        (lambda: barbf.replicate("branin", replications=10**9), "At most"),
        (lambda: barbf.Problem(lambda x: float(x[0]), [(0, 1)], budget=5), "jax.numpy"),
        (lambda: barbf.Problem(lambda x: x, [(0, 1)] * 2, budget=5), "one number"),
        (lambda: barbf.Problem(bowl, barbf.Grid([(0, 1)] * 2, 2), budget=5), "4 points"),
        (lambda: barbf.Problem(bowl, [(1, 1), (2, 2)], budget=1), "free to vary"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_the_command_prints_the_same_study_three_ways(study, tmp_path):
    problem = f"{write(tmp_path / 'mine.py', SOURCE)}:problem"
    base = "study", problem, "--method", "barbf", "--sweeps", 100, "--replications", 5
    base += "--checkpoint", tmp_path
    report = json.loads(command(*base, "--json").stdout)
    assert report["methods"][0]["best"] == study.best[:, -1].tolist()
    assert float(rows(command(*base, "--csv"))[0]["mean"]) == study.summary()["mean"]
    text = command(*base, "--plot", tmp_path / "curves.png").stdout
    assert text.split()[-1] == f"{study.summary()['hits']}/5"
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")
    assert "Unknown problem" in command("study", "nothing").stderr
