"""A study, on whatever cores and devices the process has."""

import hashlib


def replicated(sweeps: int | None, replications: int) -> tuple[float, float, str]:
    """The seconds of running, with the workers' start, and of compiling; and a digest."""
    import barbf_jax as barbf
    from timing.clock import timed

    method, digest = barbf.BaRBF(sweeps=sweeps) if sweeps else "barbf-plus", hashlib.sha256()
    replicate = barbf.replicate  # which imports it

    def work() -> None:
        digest.update(replicate("branin", method=method, replications=replications).xs.tobytes())

    return *timed(work), digest.hexdigest()
