import os

import jax
import jaxlib
import pytest
from hypothesis import settings

from barbf_jax.core.runtime import numerics

# The tests' programs are tiny, so most of their time is compilation, which these flags shorten. XLA
# reads them when it first computes, and subprocesses inherit them. An unknown flag is an error.
FLAGS = ["--xla_backend_optimization_level=0"]
if jaxlib.__version__.startswith("0.10."):
    FLAGS += ["--xla_cpu_use_fusion_emitters=false", "--xla_cpu_parallel_codegen_split_count=1"]
os.environ.setdefault("XLA_FLAGS", " ".join(FLAGS))

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def shared_compilations(pytestconfig, tmp_path_factory):
    """Workers, subprocesses and later runs reuse compiled programs, in pytest's own cache."""
    cache = getattr(pytestconfig, "cache", None)
    folder = jax.config.jax_compilation_cache_dir or str(
        cache.mkdir("compiled") if cache else tmp_path_factory.mktemp("compiled")
    )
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
