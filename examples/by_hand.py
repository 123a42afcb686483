"""India's SEITR fit by hand: least squares with lmfit, and then the posterior with emcee."""

import emcee
import lmfit
import numpy as np
import pandas as pd

import fractb

problem = fractb.problem("fits/india-seitr.toml")

best = lmfit.minimize(problem.residuals, problem.parameters(), method="least_squares")
print(lmfit.fit_report(best, show_correl=False))
print(problem.predict(best.params, times=[2025, 2030]))

# The rates are positive and lie along a curved ridge, which is straighter on logs.
walkers, steps = 48, 2000
candidates = problem.sample_prior(5000, seed=1)
starts = candidates[np.argsort(-problem.log_posterior(candidates))[:walkers]]


def log_density(logs):
    return problem.log_posterior(np.exp(logs)) + logs.sum(axis=1)


sampler = emcee.EnsembleSampler(
    walkers, len(problem.names), log_density, vectorize=True, moves=emcee.moves.DEMove()
)
sampler.run_mcmc(emcee.State(np.log(starts), random_state=np.random.RandomState(1).get_state()), steps)
draws = pd.DataFrame(np.exp(sampler.get_chain(discard=steps // 4, flat=True)), columns=problem.names)
print(draws.quantile([0.025, 0.5, 0.975]).T)
