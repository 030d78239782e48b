"""Pure JAX: initial designs, sets of candidates, and searches that maximize a score."""
