"""Pure JAX: the Gibbs and Metropolis kernels, and their NumPyro adapter."""
