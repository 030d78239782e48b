"""Quick stand-ins for the report: a model that functions can be drawn from, and no rendering."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from smoother import FixedProcess, Smoother, _kernel

from barbf_jax.surrogates.surrogate import Sampled


@dataclass(frozen=True)
class DrawingSmoother(Smoother):
    @property
    def predictor(self):
        return DrawnProcess(self.noise)


@dataclass(frozen=True)
class DrawnProcess(FixedProcess, Sampled):
    def simulate(self, key, posterior, points, prior):
        """Prior draws from random Fourier features, corrected by their misses at the data."""
        data, units, inverse = posterior
        width = points.shape[1]
        normals = jax.random.normal(key, (width + 2 * 64, 128))
        frequencies, sines, cosines = 2 * normals[:width], *jnp.split(normals[width:], 2)

        def drawn(x):
            return (
                jnp.sin(x @ frequencies) @ sines.T + jnp.cos(x @ frequencies) @ cosines.T
            ) / 128**0.5

        misses = (data.y[:, None] - drawn(data.x)) * data.mask[:, None]
        return units.restore(drawn(points) + _kernel(points, data.x) @ inverse @ misses).T


def without_rendering(monkeypatch):
    """Build a page's figures but skip their layout and SVG, which is most of its time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
