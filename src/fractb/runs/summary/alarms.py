"""The faults that put a whole fit in doubt, and so stand in its headline."""

from collections.abc import Iterator
from dataclasses import dataclass

from fractb.analysis.paths.waiting import wait_caution
from fractb.inference.evidence.approximation import why_poor
from fractb.inference.evidence.misfit import misfits
from fractb.inference.fit import Fit
from fractb.inference.inputs.spec import FitOptions
from fractb.results.order import OrderEvidence
from fractb.results.summary import Summary

_MOST_UNSOLVED = 0.1  # of the sampler's proposals; a few always stray into a prior's far tails
_NEAR_MISS = 10  # times the default tolerance, which is far below any noise in the data


@dataclass(frozen=True)
class Alarm:
    finding: str  # for the headline
    remedy: str  # follows it among the warnings


def alarms_for(fit: Fit, summary: Summary, evidence: OrderEvidence) -> list[Alarm]:
    """A gross misfit, and each approximation that is outside its range."""
    return [
        *_misfits(fit),
        *_solver(summary),
        *_waiting_modes(fit, summary),
        *_unsolved(summary),
        *_quick_draws(fit, evidence),
    ]


def _misfits(fit: Fit) -> Iterator[Alarm]:
    for misfit in misfits(fit.estimate):
        remedy = (
            "Do not quote its estimates. Check that the data were read rightly and are what the model "
            "observes. Then mark disrupted periods, or let a parameter change over time."
        )
        if misfit.stated_noise and fit.inputs.spec.nation:
            continue  # the noise is the product's own choice, and `conflicts` tells of each miss
        if misfit.stated_noise:
            remedy = (
                "Its intervals are too narrow. Check the model against the data, or let the likelihood "
                "estimate their noise."
            )
        yield Alarm(str(misfit), remedy)


def _solver(summary: Summary) -> Iterator[Alarm]:
    if summary.solver.method == "function":  # a Simulator, whose error is its own affair
        return
    error, tolerance = summary.solver.error, summary.solver.rtol
    allowed = _NEAR_MISS * tolerance if tolerance == FitOptions().rtol else tolerance
    if error is None or error > allowed:
        size = "could not be estimated" if error is None else f"reaches {error:.1e}"
        yield Alarm(
            f"The solver's relative error {size} over the draws, against a tolerance of {tolerance:g}.",
            "Lower rtol in the run's fit.toml and fit again, or narrow the priors.",
        )


def _waiting_modes(fit: Fit, summary: Summary) -> Iterator[Alarm]:
    if summary.wait_error is not None:
        caution = wait_caution(fit.problem.model, summary.wait_error)
        if caution:
            finding, _, remedy = caution.partition(". ")
            yield Alarm(f"{finding}.", remedy)


def _quick_draws(fit: Fit, evidence: OrderEvidence) -> Iterator[Alarm]:
    if fit.chain is None:
        fault = why_poor(fit.estimate, evidence)
        if fault:
            yield Alarm(
                f"The approximation without MCMC is poor here: {fault}.",
                "Fit again without --no-mcmc before using any interval.",
            )


def _unsolved(summary: Summary) -> Iterator[Alarm]:
    sampling = summary.diagnostics.sampling
    if sampling and sampling.unsolved_share > _MOST_UNSOLVED:
        yield Alarm(
            f"{sampling.unsolved_share:.0%} of proposals could not be solved or started with a negative "
            "compartment, and were rejected.",
            "That cuts the priors: check them against the population.",
        )
