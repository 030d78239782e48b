"""What can be checked of the GPU path without a GPU."""

import jax


def assert_exports_for_cuda(function, *arguments):
    """The program lowers for CUDA, with no call back to the host or to a CPU library."""
    text = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()
    assert "@main" in text
    assert "callback" not in text
    assert "lapack" not in text
