"""Count a step's operations and arithmetic, for several numbers of chains and candidates.

python scripts/step_shape.py

An accelerator pays a fixed time for each operation, so it gains where each has much arithmetic.
The program is compiled for the CPU, but scores candidates in an accelerator's large chunks.
"""

import jax
import numpy as np
from timing.operations import Work, count

import barbf_jax as barbf
from barbf_jax.candidates.regions import Cube
from barbf_jax.core.points import CHUNK_BYTES
from barbf_jax.core.runtime import numerics
from barbf_jax.methods.method import State

SIZES = (64, 4), (256, 100)
WIDTHS = (1, 256), (8, 256), (1, 8192), (8, 8192)


def step_work(rows: int, dim: int, method: barbf.BaRBFPlus) -> Work:
    """Of a step in which each chain moves once."""
    with numerics():
        data = barbf.Data.from_arrays(np.zeros((rows, dim)), np.zeros(rows))
        state = jax.eval_shape(method.init, key := jax.random.key(0), data)

        @jax.jit  # with XLA's own options, as on an accelerator
        def step(key: jax.Array, state: State, x: jax.Array, y: jax.Array) -> object:
            # With a constant mask, the compiler knows the number of jumps.
            return method.propose(key, state, data._replace(x=x, y=y), Cube())

        return count(step.lower(key, state, data.x, data.y).compile().as_text())


def main() -> None:
    jax.config.update("jax_platforms", "cpu")
    CHUNK_BYTES["cpu"] = CHUNK_BYTES["accelerator"]
    print("| N | d | chains | candidates | operations | in sequence | arithmetic | for each |")
    print("|--:" * 8 + "|")
    for rows, dim in SIZES:
        for chains, candidates in WIDTHS:
            work = step_work(rows, dim, barbf.BaRBFPlus(chains=chains, candidates=candidates))
            counts = rows, dim, chains, candidates, work.operations, work.sequential
            flops = work.arithmetic, work.arithmetic / work.operations
            cells = [*(f"{n:,}" for n in counts), *(f"{n:.1e}" for n in flops)]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
