"""Pure JAX: each method joins a surrogate, an acquisition and a candidate search."""
