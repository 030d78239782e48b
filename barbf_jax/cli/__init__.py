"""The `barbf` command. Each subcommand imports JAX only when it runs."""

from barbf_jax.cli.app import main

__all__ = ["main"]
