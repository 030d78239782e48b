"""A study on two cores, against one. Alone, from `scripts`: python -m timing.study [--quick]"""

import hashlib
import sys
from collections.abc import Iterator

from timing.process import probe
from timing.tables import QUICK, Row, Sizes


def replicated(sweeps: int | None, replications: int) -> tuple[float, float, str]:
    """The seconds of running, with the workers' start, and of compiling; and a digest."""
    import barbf_jax as barbf
    from timing.clock import timed

    method, digest = barbf.BaRBF(sweeps=sweeps) if sweeps else "barbf-plus", hashlib.sha256()
    replicate = barbf.replicate  # which imports it

    def work() -> None:
        digest.update(replicate("branin", method=method, replications=replications).xs.tobytes())

    return *timed(work), digest.hexdigest()


def cores(sizes: Sizes) -> Iterator[Row]:
    """Each is timed once, in a new process with no compilation cache."""
    sweeps = sizes.sweeps // 4
    for name, arguments in (
        (f"BaRBF with {sweeps:,} sweeps", (sweeps, sizes.replications * 2 // 5)),
        ("the default", (None, sizes.replications * 2)),
    ):
        one, two = (probe("study.replicated", *arguments, cores=count) for count in (1, 2))
        (alone, _, expected), (shared, compiling, digest) = one.result, two.result
        if digest != expected:
            raise RuntimeError(f"The replications of {name} differ between one core and two.")
        work = f"{arguments[1]} Branin replications of {name}, two cores"
        note = f"{one.seconds / two.seconds:.2f}× with imports and compiling"
        yield Row(work, shared, "one core", alone, compiling, note)


if __name__ == "__main__":
    for row in cores(QUICK if "--quick" in sys.argv else Sizes()):
        ratio = f"{row.theirs:.1f} s / {row.ours:.1f} s = {row.theirs / row.ours:.2f}×"
        print(f"{row.work}: {ratio}; {row.note}", flush=True)
