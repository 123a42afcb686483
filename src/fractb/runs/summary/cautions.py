"""The warnings that a summary calls for, each with its remedy."""

from collections.abc import Iterator
from statistics import median

from fractb.data.cells.names import counted
from fractb.inference.evidence.order import POOR_FIT
from fractb.inference.inputs.spec import FitOptions, FitSpec
from fractb.inference.mcmc.convergence import AUTOCORRELATION_TIMES
from fractb.results.parameters import (
    DefinedR0,
)
from fractb.results.series import FittedSeries
from fractb.results.summary import Summary
from fractb.runs.summary.plausibility import conflicts
from fractb.text import in_words

_CONFLICT = 3.0  # prior standard deviations
_EXCESSES = {"largest_residual": "extreme values"}


def warnings_for(summary: Summary, spec: FitSpec) -> list[str]:
    misfits = (text for series in summary.series for text in _misfit(series))
    return [
        *_sampling(summary, spec),
        *_solver(summary, spec),
        *misfits,
        *conflicts(summary, spec),
        *_determination(summary),
    ]


def _sampling(summary: Summary, spec: FitSpec) -> Iterator[str]:
    found, wanted = summary.diagnostics.sampling, spec.sampler
    if found is None:
        yield "No MCMC was run, so every interval and the forecast are approximate."
        return
    if not summary.diagnostics.converged:
        yield (
            f"The chain has not converged after {found.steps:,} steps: the smallest ESS is "
            f"{found.min_ess:,.0f} (wanted {wanted.min_ess}), the largest R-hat {found.max_rhat:.3f} "
            f"(wanted {wanted.max_rhat:g}) and its length {found.autocorrelation_times:.0f} "
            f"autocorrelation times (wanted {AUTOCORRELATION_TIMES}). Do not quote its intervals. "
            "Continue it with --extend, or fix some parameters."
        )
    if found.unsolved_share > 0.1:
        yield (
            f"{found.unsolved_share:.0%} of proposals could not be solved or started with a negative "
            "compartment, and were rejected. That cuts the priors: check them against the population."
        )


def _solver(summary: Summary, spec: FitSpec) -> Iterator[str]:
    """The default tolerance is far below any noise in the data, so a near miss of it is only reported."""
    error = summary.solver.error
    if error is None or error > spec.rtol * (10 if spec.rtol == FitOptions().rtol else 1):
        size = "could not be estimated" if error is None else f"reaches {error:.1e}"
        yield (
            f"The solver's relative error {size} over the draws, against a tolerance of {spec.rtol:g}. "
            "Lower --rtol, or narrow the priors."
        )


def _misfit(series: FittedSeries) -> Iterator[str]:
    name, error = series.name, series.mape_fitted_periods
    p_values = dict(series.predictive_p_values)
    if series.likelihood == "binomial":
        if p_values["scatter"] < 0.01:
            yield f'"{name}" scatters about the model more than chance allows. Intervals may be too narrow.'
        return
    if series.likelihood in (
        "estimate",
        "survey",
    ):  # smoother than its errors, and with bounds that may be wide
        p_values = {"scatter": p_values["scatter"]}
    elif error > POOR_FIT and median(series.value) > 100:
        yield f'The model misses "{name}" by {error:.0f}% on average. Treat its estimates with caution.'
    if failed := [_EXCESSES.get(test, test) for test, p in p_values.items() if p < 0.01]:
        yield (
            f'The residuals of "{name}" show more {" and ".join(failed)} than the model allows, so its '
            "intervals may be too narrow. Mark disrupted periods, let a parameter change over time, or use "
            "another likelihood."
        )


def _determination(summary: Summary) -> Iterator[str]:
    entries, found = summary.unknowns, summary.identifiability
    estimated = {name: entry for name, entry in entries.items() if entry.role == "model"}
    judged = ["order"] * (summary.order_evidence.verdict in ("fractional", "integer"))
    loose = [name for name, entry in estimated.items() if not entry.determined and name not in judged]
    if summary.national:
        loose = []  # the natural history is meant to come from the literature
    if loose := loose + ["R0"] * (isinstance(summary.r0, DefinedR0) and summary.r0.determined is False):
        yield f"Not determined by the data: {', '.join(loose)}. Their intervals mostly reflect the priors."
    # An order of 1 is a legal answer, not a sign of narrow bounds.
    legal = {(name, 1) for name in ("order", *(each.name for each in summary.own_orders))}
    if bound := [n for n, e in estimated.items() if e.at_bound and (n, e.estimate) not in legal]:
        yield f"The least-squares estimate of {', '.join(bound)} lies at a bound, and has no standard error."
    if strained := [name for name, entry in estimated.items() if abs(entry.shift) > _CONFLICT]:
        if summary.national:
            named = in_words(f"{name} ({estimated[name].description})" for name in strained)
            yield f"In this place, the data put {named} far from what is usual elsewhere."
        else:
            yield f"The data pull {', '.join(strained)} far outside the prior. Check the prior and the units."
    if summary.cohort and (scale := estimated.get("scale")) and scale.is_vague:
        yield "The share and the scale trade off: a larger share with a longer wait fits as well."
    if optima := found.other_optima:
        yield f"The search found {len(optima) + 1} separate optima that fit about as well as each other."
    points, free = summary.criteria.points, len(found.undetermined_combinations)
    if free and not summary.national and (points < 2 * len(estimated) or free > len(estimated) / 2 > 2):
        unknowns = sum(entry.role in ("model", "observation") for entry in entries.values())
        yield (
            f"{counted(points, 'point')} cannot determine {unknowns} unknowns: the data fix only "
            f"{counted(unknowns - free, 'combination')} of them. Quite different values fit as well."
        )
