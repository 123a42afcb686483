"""Another library's sampler: dynesty gives the posterior and the evidence. Install it with pip."""

import dynesty
import numpy as np
import pandas as pd

import fractb

problem = fractb.problem("fits/india-seitr.toml")
rng = np.random.default_rng(1)
sampler = dynesty.NestedSampler(
    problem.log_likelihood, problem.prior_transform, len(problem.names), nlive=100, rstate=rng, bootstrap=0
)
sampler.run_nested(dlogz=0.5, print_progress=False)

draws = pd.DataFrame(sampler.results.samples_equal(rng), columns=problem.names)
print(draws.quantile([0.025, 0.5, 0.975]).T)
print(f"Log evidence: {sampler.results.logz[-1]:.1f} ± {sampler.results.logzerr[-1]:.1f}")
