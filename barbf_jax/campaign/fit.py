"""The surrogate alone: fit it to results, and predict in the user's units."""

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, PyTree
from scipy.special import ndtr

from barbf_jax.campaign.padding import padded
from barbf_jax.campaign.steps import FIT, SIMULATE, key_for, on_host
from barbf_jax.campaign.subset import Rows, best_first, evenly, subset
from barbf_jax.core.background import Call, compile_ahead
from barbf_jax.core.checks import checked_seed, require_count
from barbf_jax.core.data import Data
from barbf_jax.core.penalties import level_penalties
from barbf_jax.core.prediction import Prediction
from barbf_jax.core.runtime import compiled, numerics
from barbf_jax.core.traces import kept
from barbf_jax.methods.method import Method
from barbf_jax.methods.registry import METHODS, resolve
from barbf_jax.space.columns import column_types
from barbf_jax.space.outcomes import checked_results
from barbf_jax.space.parameters import Floats
from barbf_jax.space.space import Space, as_space
from barbf_jax.surrogates.surrogate import Predictor, Sampled

if TYPE_CHECKING:
    from barbf_jax.campaign.diagnostics import Diagnostics

FEW_POINTS, MANY_POINTS = 64, 1024
"""Predictions are made in batches of these sizes, so that two programs serve any number."""
SUBSET = 512
ANY_VALUE = (-math.inf, math.inf)
LEAST_HIGH_PENALTY = 1e6
"""With no direction, a smaller value far above the others may well be the one success."""


@partial(compiled, static_argnums=0)
@kept
def _fit(predictor: Predictor, seed: ArrayLike, data: Data) -> PyTree:
    return predictor.fit(key_for(seed, FIT, 0), data)


@partial(compiled, static_argnums=0)
def _fit_apart(
    predictor: Sampled, seed: ArrayLike, chain: ArrayLike, data: Data, first: PyTree
) -> PyTree:
    return predictor.fit_apart(key_for(seed, FIT, chain), data, first)


@partial(compiled, static_argnums=(0, 1))
def _simulate(
    predictor: Sampled, prior: bool, seed: ArrayLike, posterior: PyTree, points: Array
) -> Array:
    return predictor.simulate(key_for(seed, SIMULATE), posterior, points, prior)


@partial(compiled, static_argnums=(0, 1))
def _functions(
    predictor: Sampled, repeats: int, seed: ArrayLike, posterior: PyTree, points: Array
) -> Array:
    return predictor.functions(key_for(seed, SIMULATE), posterior, points, repeats)


@partial(compiled, static_argnums=0)
@kept
def _predict(predictor: Predictor, posterior: PyTree, points: Array) -> Prediction:
    return predictor.predict(posterior, points)


@partial(compiled, static_argnums=0)
def _leave_one_out(predictor: Predictor, posterior: PyTree) -> Prediction:
    return predictor.leave_one_out(posterior)


class Fit:
    """A fitted surrogate, from `fit` or `result.fit`."""

    def __init__(
        self,
        space: Space,
        codes: Floats,
        values: Floats,
        method: Method,
        seed: int,
        sign: float = 1.0,
        possible: tuple[float, float] = ANY_VALUE,
    ) -> None:
        if not 2 <= len(values) <= method.max_rows:
            raise ValueError(
                f"A fit needs from 2 to {method.max_trials:,} measured values, not {len(values):,}."
            )
        if not space.free:
            raise ValueError("Every parameter is fixed, so there is nothing to fit.")
        assert method.predictor is not None
        self._predictor, self._name = method.predictor, method.name
        self._space, self._seed, self._sign = space, seed, sign
        self._rows, self._possible = len(values), possible
        with numerics():
            method.check(column_types(space))
            self._data = jax.device_get(
                padded(
                    space.encode(codes),
                    level_penalties(sign * values),
                    column_types(space),
                    method.padding_step,
                )
            )
            key = self._predictor, self._data.columns, self._data.x.shape
            if method.compiles_ahead and (job := compile_ahead(key, self._programs())):
                job.wait()
            self._posterior = jax.device_get(_fit(self._predictor, np.int64(seed), self._data))

    def predict(self, xs: Any) -> Prediction:
        """The `mean`, `std` and 95% interval (`lower`, `upper`): arrays with an entry per point."""
        return self._predict(self._space.rows(xs))

    def leave_one_out(self) -> Prediction:
        """Predict each measured value from all the others. Failed trials have no entry."""
        with numerics():
            prediction = jax.device_get(_leave_one_out(self._predictor, self._posterior))
        return self._signed(np.array(prediction)[:, : self._rows])

    def importance(self) -> dict[str, float]:
        """Each parameter's total Sobol index: the share of the mean's variance that involves it.

        The indices add up to more than 1 where parameters interact. The mean is flat along an input
        that the trials have hardly explored, so its index is too low. The report allows for that.
        """
        space = self._space
        uniform = np.random.default_rng(self._seed).random((2, MANY_POINTS, len(space.free)))
        base, other = space.draw(uniform[0]), space.draw(uniform[1])
        mean = self._predict(base).mean
        spread = np.ptp(mean)
        indices = dict.fromkeys(space.labels, 0.0)
        if spread > 1e-12 * np.max(np.abs(mean)):
            for j in space.free:
                mixed = np.where(np.arange(base.shape[1]) == j, other, base)
                change = (self._predict(mixed).mean - mean) / spread
                share = np.mean(change**2) / (2 * np.var(mean / spread))
                indices[space.labels[j]] = min(float(share), 1.0)
        return indices

    def sample(self, xs: Any, *, prior: bool = False) -> Floats:
        """Posterior predictive draws of shape (draws, points), or with `prior` the prior's.

        Each draw is one whole function, plus the noise of a measurement if the method has any.
        The priors are stated for standardized values, so the prior's draws too are in your units.
        """
        method, points = self._sampled(), self._space.encode(self._space.rows(xs))
        with numerics():
            draws = _simulate(method, bool(prior), np.int64(self._seed), self._posterior, points)
            return np.clip(self._sign * np.asarray(draws), *self._possible)

    def diagnose(self, chains: int = 4) -> "Diagnostics":
        """Draws by name, inclusion probabilities, acceptance rates, R-hat and sample sizes.

        The first chain is this fit's own, and the others are run now, from scattered starts.
        """
        from barbf_jax.campaign.diagnostics import Diagnostics  # a search does not import NumPyro

        self._sampled()
        require_count("chains", chains)
        posteriors = [self._posterior, *map(self._chain, range(1, chains))]
        draws, acceptance = jax.tree.map(
            lambda *leaves: np.stack(leaves), *[(p.draws, p.acceptance) for p in posteriors]
        )
        by_input = self._sampled().sites_without_rows(self._data)
        for name, values in draws.items():
            if values.shape[2:3] == self._data.y.shape and name not in by_input:
                draws[name] = values[:, :, : self._rows]
        return Diagnostics(draws, {move: float(rates.mean()) for move, rates in acceptance.items()})

    def _programs(self) -> Iterator[Call]:
        """The fit and a first prediction, which can compile side by side."""
        yield _fit, (arguments := (self._predictor, np.int64(0), self._data))
        points = np.zeros((FEW_POINTS, self._space.width))
        yield _predict, (self._predictor, on_host(_fit.eval_shape(*arguments)), points)

    def _functions(self, codes: Floats, repeats: int = 1) -> Floats:
        """Posterior draws of the function without its noise, of shape (draws, points)."""
        method, points = self._sampled(), self._space.encode(codes)
        with numerics():
            draws = _functions(method, repeats, np.int64(self._seed), self._posterior, points)
            return np.clip(self._sign * np.asarray(draws), *self._possible)

    def _chance_within(self, codes: Floats, low: float, high: float) -> Floats:
        """The chance of a value from `low` to `high`, if each side of the law is half a normal."""
        mean, _, lower, upper = self._predict(codes, clip=False)

        def below(end: float) -> Floats:
            spread = np.where(end < mean, mean - lower, upper - mean) / 1.959964
            return ndtr((end - mean) / np.maximum(spread, 1e-150))

        least, most = self._possible
        return (below(high) if high < most else 1.0) - (below(low) if low > least else 0 * mean)

    def _chain(self, number: int) -> PyTree:
        with numerics():
            counters = np.int64(self._seed), np.uint32(number)
            chain = _fit_apart(self._sampled(), *counters, self._data, self._posterior)
            return jax.device_get(chain)

    def _sampled(self) -> Sampled:
        if not isinstance(self._predictor, Sampled):
            raise ValueError(f"{self._name!r} has no draws. Use 'barbf-plus' or 'barbf'.")
        return self._predictor

    def _predict(self, codes: Floats, clip: bool = True) -> Prediction:
        size = FEW_POINTS if len(codes) <= 4 * FEW_POINTS else MANY_POINTS
        parts = [np.empty((4, 0))]
        with numerics():
            posterior = jax.device_put(self._posterior)
            for start in range(0, len(codes), size):
                x = self._space.encode(codes[start : start + size])
                points = np.pad(x, ((0, size - len(x)), (0, 0)), mode="edge")
                part = jax.device_get(_predict(self._predictor, posterior, points))
                parts.append(np.array(part)[:, : len(x)])
        return self._signed(np.hstack(parts), clip)

    def _signed(self, rows: Floats, clip: bool = True) -> Prediction:
        mean, std, lower, upper = rows
        signed = (mean, lower, upper) if self._sign > 0 else (-mean, -upper, -lower)
        mean, lower, upper = np.clip(signed, *self._possible) if clip else signed
        return Prediction(mean, np.minimum(std, np.ptp(self._possible) / 2), lower, upper)


class SubsetFit(Fit):
    """A fit of the `rows` of some results. It has never seen the others, so they are held out."""

    def __init__(
        self,
        rows: Rows,
        space: Space,
        codes: Floats,
        values: Floats,
        method: Method,
        seed: int,
        sign: float,
        possible: tuple[float, float],
    ) -> None:
        super().__init__(space, codes[rows], values[rows], method, seed, sign, possible)
        self._fitted, self._codes = rows, codes

    def leave_one_out(self) -> Prediction:
        held_out = np.array(self._predict(self._codes))
        held_out[:, self._fitted] = super().leave_one_out()
        return Prediction(*held_out)


def fitted_rows(
    space: Space, codes: Floats, gains: Floats | None, method: Method, most: int | None = None
) -> Rows:
    """The results that a fit takes: all, unless they are more than `most` or the model's limit.

    A subset is an even sample. If there are `gains`, half of it lies around the highest of them.
    No other result is chosen for its value, since lucky measurements would bias the model.
    """
    count, size = len(codes), min(SUBSET, method.max_rows)
    whole = min(most or math.inf, method.max_rows)
    if not (method.scaling and whole < count <= method.max_trials):
        return np.arange(count)  # which `Fit` refuses if they are too many
    near = np.arange(0)
    if gains is not None:
        near = subset(space.encode(codes), gains, size // 2, best_first(gains, 1), greedy=0)
    return np.union1d(near, evenly(np.setdiff1d(np.arange(count), near), size - len(near)))


def surrogate_for(method: Method) -> Method:
    """The method itself if it has a model that predicts, or else the default one."""
    return method if method.predictor else resolve("barbf-plus")


def fit_of(
    rows: Rows,
    space: Space,
    codes: Floats,
    values: Floats,
    method: Method,
    seed: int,
    sign: float = 1.0,
    possible: tuple[float, float] = ANY_VALUE,
) -> Fit:
    """The fit of the `fitted_rows`."""
    arguments = space, codes, values, method, seed, sign, possible
    return Fit(*arguments) if len(rows) == len(values) else SubsetFit(rows, *arguments)


def fit(
    xs: Any, ys: Any, space: Any, *, method: str | Method = "barbf-plus", seed: int | None = 0
) -> Fit:
    """Fit a surrogate to the values `ys` at the points `xs`. Failed trials (NaN) are left out.

    As in a search, a penalty such as −1e10 counts as just below the other values. A high one, such
    as 1e10, counts as just above them if it is at least a million. Of more than 1,024 values, the
    default method fits a random 512.
    """
    space, surrogate = as_space(space), resolve(method)
    if surrogate.predictor is None:
        names = [name for name in METHODS if resolve(name).predictor]
        raise ValueError(f"Method {method!r} has no model to fit. Use one of {names}.")
    codes, outcomes = checked_results(space, xs, ys)
    values = np.array([outcome.value for outcome in outcomes])
    measured = np.isfinite(values)
    codes, values = codes[measured], values[measured]
    if len(values):
        values = np.where(values >= LEAST_HIGH_PENALTY, -level_penalties(-values), values)
    rows = fitted_rows(space, codes, None, surrogate)
    return fit_of(rows, space, codes, values, surrogate, checked_seed(seed))
