import os

import jax
import pytest
from hypothesis import settings

from barbf_jax.core.runtime import numerics

# The tests' programs are tiny, so nearly all their time is compilation. This makes it five times
# faster. XLA reads the flag when it first computes, and subprocesses inherit it.
os.environ.setdefault("XLA_FLAGS", "--xla_backend_optimization_level=0")

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def shared_compilations(tmp_path_factory):
    """Subprocesses and later tests reuse compiled programs, and the user's cache stays clean."""
    folder = jax.config.jax_compilation_cache_dir or str(tmp_path_factory.mktemp("compiled"))
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAX_COMPILATION_CACHE_DIR", folder)
        patch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
        yield


@pytest.fixture
def float64():
    """For tests that call the pure layers directly."""
    with numerics():
        yield
