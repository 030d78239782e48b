"""Pure JAX: how much a candidate is worth evaluating, given a posterior."""
