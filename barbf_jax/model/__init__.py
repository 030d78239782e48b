"""Pure JAX: bases, priors and the NumPyro models."""
