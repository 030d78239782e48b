"""The quality benchmark: barbf-jax and its peers on equal budgets and equal initial points."""
