"""Adapters for SciPy and Optuna."""
