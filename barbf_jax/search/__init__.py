"""Pure JAX: designs, candidates, acquisitions, and one module per method."""
