"""Training `mu_learned` by evolution strategies, which need no gradient of the solver."""
