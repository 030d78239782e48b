"""Pure JAX: models of the objective, which give a search its draws and a fit its predictions."""
