"""A checkpoint's folder tells studies apart, and is the same in every process."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import numpyro.distributions as dist
import pytest

import barbf_jax as barbf
from barbf_jax.core.runtime import numerics
from barbf_jax.methods.registry import METHODS, resolve
from barbf_jax.study import checkpoint, earlier_identity
from barbf_jax.study.checkpoint import Checkpoint
from barbf_jax.study.identity import describe, of_method, of_problem
from barbf_jax.study.results import Replication

SOURCE = """
import json, jax, numpy as np, numpyro.distributions as d, barbf_jax as barbf
from barbf_jax.model import sites
from barbf_jax.model.term import Term
from barbf_jax.study.identity import of_method

class Mine(d.Normal):
    def __init__(self, tilt):
        self.tilt = tilt
        super().__init__()

class Cycle(Term):
    def __init__(self, period):
        self.period = period

def reading(period, helper="period"):
    scope = {"period": period, "__name__": "__main__"}
    exec(f"def inner(): return {helper}\\ndef outer(a, b, values): return inner()", scope)
    return barbf.CovarianceTerm(scope["outer"], {})

def scaled(factor):
    return barbf.CovarianceTerm(lambda a, b, values, *, by=factor: by, {})

affine = lambda *a: d.TransformedDistribution(d.Normal(), d.transforms.AffineTransform(*a))
wide = d.Normal(np.zeros((2, 2)))
PARTS = [
    d.Normal(1, 2), d.Normal(2, 1), d.Cauchy(1, 2), d.LogNormal(1, 2), d.Beta(1, 2), d.Beta(2, 1),
    d.TruncatedNormal(1, 2, low=0), d.TruncatedNormal(1, 2, high=0), d.TruncatedNormal(2, 1, low=0),
    d.TruncatedCauchy(1, 2, low=0), d.TruncatedNormal(1, 2, low=0, high=3),
    d.TruncatedNormal(1, 2, low=0, high=4), affine(1, 2), affine(2, 1),
    d.Normal().expand([2]), d.Normal().expand([3]), wide, wide.to_event(1), wide.to_event(2),
    d.Normal().mask(False), d.FoldedDistribution(d.Normal(1)), d.FoldedDistribution(d.Normal(2)),
    d.ImproperUniform(d.constraints.real, (), ()),
    d.ImproperUniform(d.constraints.positive, (), ()),
    d.ImproperUniform(d.constraints.interval(0, 1), (), ()),
    d.ImproperUniform(d.constraints.interval(0, 2), (), ()),
    *(d.MixtureGeneral(d.Categorical(np.array([p, 1 - p])), [d.Normal(), d.Normal(m)])
      for p, m in [(0.5, 1), (0.4, 1), (0.5, 2)]),
    Mine(1), Mine(2), sites.Normal(1, 2), sites.StudentT(1, 2),
    {"a": 1}, {"b": 1}, {"a": 2}, {"a": d.Normal()}, {"x", "y", "z"}, {"x", "y"},
    Cycle(1), Cycle(2), reading(1), reading(2), reading(1, "-period"), scaled(1), scaled(2),
    jax.jit(lambda x: x), jax.jit(lambda x: -x),
    barbf.BaRBFPlus(acquisition=lambda mean, std, best: mean + std),
    barbf.BaRBFPlus(acquisition=lambda mean, std, best: mean + 2 * std),
    barbf.BaRBFPlus(priors={"noise": d.Normal(1, 2)}),
    barbf.BaRBFPlus(priors={"noise": d.Normal(2, 1)}),
]
TEXTS = [json.dumps(of_method(part), sort_keys=True) for part in PARTS]
"""


def test_different_parts_differ_and_the_same_agree_across_processes():
    names = {"__name__": "__main__"}
    exec(SOURCE, names)
    texts = names["TEXTS"]
    assert [text for text in texts if texts.count(text) > 1] == []
    elsewhere = subprocess.check_output(
        [sys.executable, "-c", SOURCE + "print(json.dumps(TEXTS))"],
        env=os.environ | {"PYTHONHASHSEED": "7"},
    )
    assert json.loads(elsewhere) == texts


def test_spelling_and_use_do_not_change_a_description():
    assert describe({"a": dist.Normal(0, 1), "b": 2}) == describe({"b": 2, "a": dist.Normal(0.0)})
    law = dist.MultivariateNormal(np.zeros(2), scale_tril=np.eye(2))
    before = describe(law)
    assert law.covariance_matrix.shape == (2, 2)
    assert describe(law) == before


def test_plain_settings_keep_their_folders():
    methods = [*map(resolve, METHODS), barbf.GMSRBF(weights=(1, 0.5))]
    methods += [barbf.BaRBF(sweeps=50, prior=barbf.Prior(basis=barbf.Multiquadric()))]
    for method in [*methods, barbf.NumPyroModel(barbf.horseshoe_model)]:
        assert of_method(method) == earlier_identity.of_method(method)


def test_a_prior_saved_in_any_order_opens_but_does_not_grow(tmp_path, monkeypatch, caplog):
    problem = barbf.Problem(lambda x: x[0], [(0, 1)], budget=2)
    method = barbf.BaRBF(prior=barbf.Prior(scale=dist.Gamma(2, 3)))
    earlier = earlier_identity.of_method(method)
    earlier["method"]["BaRBF"]["prior"]["Prior"]["scale"][1].reverse()
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "of_method", lambda method: earlier)
        ys = np.array([0.25, 0.5])
        Checkpoint(tmp_path, problem, method, 0).save(0, Replication(ys[:, None], ys, ys))
    kept = barbf.replicate(problem, method=method, replications=1, checkpoint=tmp_path)
    assert kept.ys.tolist() == [[0.25, 0.5]]
    assert "earlier release" in caplog.text
    with pytest.raises(ValueError, match="at most 1 replications"):
        barbf.replicate(problem, method=method, replications=2, checkpoint=tmp_path)


def test_noise_instances_outcomes_and_descriptors_are_part_of_a_problem():
    def described(*numbers):
        return {"c": barbf.Choice([0, 1, 2], descriptors={i: [n] for i, n in enumerate(numbers)})}

    up, down = barbf.Maximize(), barbf.Minimize()
    plain = barbf.Problem(lambda x, *_: 0.0, {"c": barbf.Choice([0, 1, 2])}, budget=2, name="f")
    several = replace(plain, function=lambda x: {"a": 0, "b": 0}, outcomes={"a": up, "b": up})
    problems = [
        plain,
        *(replace(plain, noise=noise) for noise in (0.1, 0.2)),
        *(replace(plain, instance=draw) for draw in (jax.random.uniform, lambda key: key)),
        *(replace(plain, space=described(0, 1, last)) for last in (2, 5)),
        *(replace(several, noise=noise) for noise in (0, {"a": 1}, {"b": 1})),
        *(replace(several, outcomes=o) for o in ({"b": up, "a": up}, {"a": up, "b": down})),
    ]
    with numerics():
        assert len({json.dumps(of_problem(problem)) for problem in problems}) == len(problems)
