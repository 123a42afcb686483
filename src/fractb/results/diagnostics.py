"""How the search, the sampler and the solver fared."""

from typing import Any, Literal

from pydantic import model_validator

from fractb.results.base import Number, Result

Sampler = Literal["ensemble", "hamiltonian", "refits", "short-hamiltonian"]
_SAMPLERS: dict[Sampler, str] = {
    "ensemble": "ensemble MCMC (emcee, with fractb's differential-evolution and mixture moves)",
    "hamiltonian": "Hamiltonian Monte Carlo (fractb's own)",
    "refits": "randomised maximum likelihood",
    "short-hamiltonian": "a short Hamiltonian run",
}


class Sampling(Result):
    min_ess: Number
    max_rhat: Number
    autocorrelation_times: Number
    ensembles: int
    walkers: int
    steps: int
    warmup_steps: int
    thin: int
    relocated: int
    acceptance: Number
    lowest_acceptance: Number
    unsolved_share: Number
    is_inherited: bool = False  # its walkers began on an earlier run's draws, weighed by the new data


class Diagnostics(Result):
    converged: bool | None  # None without MCMC
    starts: int
    failed_starts: int
    sampling: Sampling | None  # stored among the keys above
    sampler: Sampler | None = None  # what made the draws; older runs do not say
    estimate_is_peak: bool = False  # each `estimate` is at the likelihood's peak, and not least squares'

    @property
    def sampler_in_words(self) -> str:
        if self.sampler is None:
            return "MCMC" if self.sampling else "a quick approximation"
        return _SAMPLERS[self.sampler]

    @model_validator(mode="before")
    @classmethod
    def _gathered(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return given | {"sampling": None if given.get("converged") is None else given}


class Solver(Result):
    method: str
    steps: int
    rtol: float
    error: float | None


class Criteria(Result):
    log_likelihood: float | None
    points: int
    unknowns: int
    aic: float | None
    aicc: float | None
    bic: float | None
    waic: float | None
