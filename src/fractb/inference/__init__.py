"""The fit specification, likelihoods, least squares, profiles, MCMC and diagnostics."""
