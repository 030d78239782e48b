"""`python -m barbf_jax.cli` is the `barbf` command."""

from barbf_jax.cli import main

if __name__ == "__main__":
    main()
