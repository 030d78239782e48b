"""What every search method provides: an immutable configuration with a pure step."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, PyTree

from barbf_jax.acquisition.acquisition import Acquisition
from barbf_jax.acquisition.screening import screened
from barbf_jax.candidates.regions import Region
from barbf_jax.candidates.search import CandidateSearch, RoundSearch, Score, ScoreAll
from barbf_jax.core.belief import Belief
from barbf_jax.core.columns import Columns
from barbf_jax.core.data import Data
from barbf_jax.core.points import Proposal
from barbf_jax.surrogates.surrogate import Predictor, Surrogate

MAX_TRIALS = 100_000


class Scaling(NamedTuple):
    """How a search goes on once it has `rows` trials: each step then gets that many of them.

    With `trend`, a quadratic that is fitted to more of them chooses some of the points.
    """

    rows: int = 256
    trend: bool = False


@dataclass(frozen=True)
class Method(ABC):
    """A search method. It maximizes on the unit cube, and is hashable, so `jit` can key on it."""

    name: ClassVar[str]
    revision: ClassVar[int] = 1
    """Raised when a release changes the algorithm, so that no checkpoint mixes old and new."""
    max_rows: ClassVar[int] = 2048
    """The most evaluations that the method takes at once, as in a compiled study."""
    scaling: ClassVar[Scaling | None] = None
    compiles_ahead: ClassVar[bool] = False
    """Whether another thread may trace it. One that runs a NumPyro model must not be."""
    padding_step: ClassVar[int] = 32
    """The data is padded to a multiple of this many rows. Each padded size compiles once."""

    guided: ClassVar[bool] = True
    """Whether the values measured so far steer the proposals."""

    @property
    def max_trials(self) -> int:
        """The most trials of a search from the host, or of a fit."""
        return self.max_rows if self.scaling is None else MAX_TRIALS

    @property
    def predictor(self) -> Predictor | None:
        """The method's model of the objective, if it has one that predicts."""
        return None

    @property
    def rounds(self) -> RoundSearch | None:
        """The method's candidate search, if it moves through any kind of space in rounds."""
        return None

    @property
    def composed(self) -> "Composed | None":
        """The method itself, if it is made of a surrogate, an acquisition and a search."""
        return None

    @property
    def portable(self) -> "Method":
        """The method, with no setting left to follow the device."""
        return self

    def initial_size(self, dim: int) -> int:
        """The default size of the initial design."""
        return min(8 * dim, max(16, 2 * dim + 2))

    def check(self, columns: Columns) -> None:  # noqa: B027
        """Refuse settings that cannot work on these inputs. It runs before any evaluation."""

    def init(self, key: Array, data: Data) -> PyTree:
        """The state before the first guided step."""
        return ()

    @abstractmethod
    def propose(
        self, key: Array, state: PyTree, data: Data, region: Region
    ) -> tuple[Proposal, PyTree]:
        """Choose the next point. At least one point of the region must be allowed."""

    def resize(self, state: PyTree, data: Data) -> PyTree:
        """Pad a state with zeros to the capacity of `data`."""
        target = jax.eval_shape(self.init, jax.random.key(0), data)

        def pad(leaf: Array, like: jax.ShapeDtypeStruct) -> Array:
            widths = [(0, new - old) for old, new in zip(leaf.shape, like.shape, strict=True)]
            return jnp.pad(leaf, widths) if leaf.shape != like.shape else leaf

        return jax.tree.map(pad, state, target)


class Keys(NamedTuple):
    """The random keys of one step."""

    surrogate: Array
    search: Array


class State(NamedTuple):
    """The size of the initial design, and what the parts carry from one step to the next."""

    initial_rows: Array
    surrogate: PyTree
    search: PyTree


@dataclass(frozen=True)
class Composed(Method):
    """A surrogate gives draws, an acquisition scores them, and a candidate search maximizes."""

    @property
    @abstractmethod
    def surrogate(self) -> Surrogate: ...

    @property
    @abstractmethod
    def acquisition(self) -> Acquisition: ...

    @property
    def search(self) -> CandidateSearch:
        return ScoreAll()

    @property
    def predictor(self) -> Predictor | None:
        return self.surrogate.predictor

    @property
    def rounds(self) -> RoundSearch | None:
        return self.search.in_rounds

    @property
    def composed(self) -> "Composed":
        return self

    def keys(self, key: Array) -> Keys:
        """Share out a step's key. A change here changes every seeded run of the method."""
        return Keys(*jax.random.split(key))

    def check(self, columns: Columns) -> None:
        self.surrogate.check(columns)

    def init(self, key: Array, data: Data) -> State:
        return State(jnp.sum(data.taken), self.surrogate.init(key, data), self.search.init(data))

    def propose(
        self, key: Array, state: State, data: Data, region: Region
    ) -> tuple[Proposal, State]:
        return self.steer(
            key, state, data, region, lambda: self._maximize(key, state, data, region)
        )

    def steer(
        self,
        key: Array,
        state: State,
        data: Data,
        region: Region,
        usual: Callable[[], tuple[Proposal, State]],
    ) -> tuple[Proposal, State]:
        """The `usual` step, unless the method has a reason to take another."""
        return usual()

    def _maximize(
        self, key: Array, state: State, data: Data, region: Region
    ) -> tuple[Proposal, State]:
        keys = self.keys(key)
        belief, state = self.believe(keys.surrogate, state, data)
        score = self.scorer(state, belief)
        proposal, searched = self.search.maximize(keys.search, state.search, score, belief, region)
        return proposal, state._replace(search=searched)

    def believe(self, key: Array, state: State, data: Data) -> tuple[Belief, State]:
        """The first half of a step: bring the posterior up to date."""
        belief, carried = self.surrogate.update(key, state.surrogate, data)
        return belief, state._replace(surrogate=carried)

    def scorer(self, state: State, belief: Belief) -> Score:
        """The function that the second half maximizes."""
        step = jnp.sum(belief.data.taken) - state.initial_rows
        return partial(screened, partial(self.acquisition.score, step=step), belief)
