"""The warnings that a summary calls for, each with its remedy."""

from collections.abc import Iterator

from fractb.data.cells.names import counted
from fractb.inference.inputs.spec import FitSpec
from fractb.inference.mcmc.convergence import AUTOCORRELATION_TIMES
from fractb.results.parameters import DefinedR0
from fractb.results.series import FittedSeries
from fractb.results.summary import Summary
from fractb.runs.summary.conflicts import conflicts

_CONFLICT = 3.0  # prior standard deviations
_EXCESSES = {"largest_residual": "extreme values"}


def warnings_for(summary: Summary, spec: FitSpec) -> list[str]:
    if summary.national:  # its reader has no likelihood or prior to choose, and knows no parameter's name
        return [*_sampling(summary, spec), *conflicts(summary, spec), *_unusual(summary, spec)]
    residuals = (text for series in summary.series for text in _residuals(series))
    return [*_sampling(summary, spec), *residuals, *_determination(summary)]


def _unusual(summary: Summary, spec: FitSpec) -> Iterator[str]:
    """A natural history is meant to come from the literature, so only a strain on that is told."""
    of_changes = tuple(f"{change.name}_" for change in spec.changes if change.name)
    drifting = {drift.parameter for drift in spec.drifts}  # their first year's values say little
    strained = [
        f"the {entry.description} ({'higher' if entry.shift > 0 else 'lower'})"
        for name, entry in summary.unknowns.items()
        if entry.role == "model"
        and abs(entry.shift) > _CONFLICT
        and not name.startswith(of_changes)
        and name not in drifting
    ]
    if strained:
        yield f"To fit this place, the model needs values far from the usual for {'; '.join(strained)}."
    optima = summary.identifiability.other_optima
    if optima:
        yield f"The search found {len(optima) + 1} separate optima that fit about as well as each other."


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
            "Continue it with `fractb fit RUN/fit.toml --extend STEPS`, or fix some parameters."
        )


def _residuals(series: FittedSeries) -> Iterator[str]:
    name, p_values = series.name, dict(series.predictive_p_values)
    if series.likelihood == "binomial":
        if p_values["scatter"] < 0.01:
            yield f'"{name}" scatters about the model more than chance allows. Intervals may be too narrow.'
        return
    if series.likelihood in ("estimate", "survey"):  # smoother than its errors, whose bounds may be wide
        p_values = {"scatter": p_values["scatter"]}
    failed = [_EXCESSES.get(test, test) for test, p in p_values.items() if p < 0.01]
    if failed:
        yield (
            f'The residuals of "{name}" show more {" and ".join(failed)} than the model allows, so its '
            "intervals may be too narrow. Mark disrupted periods, let a parameter change over time, or use "
            "another likelihood."
        )


def _determination(summary: Summary) -> Iterator[str]:
    entries, found = summary.unknowns, summary.identifiability
    estimated = {name: entry for name, entry in entries.items() if entry.role == "model"}
    evidence = summary.order_evidence
    loose = [name for name, entry in estimated.items() if not entry.determined]
    if evidence.verdict in ("fractional", "integer") or evidence.bound is not None:
        loose = [name for name in loose if name != "order"]
    if isinstance(summary.r0, DefinedR0) and summary.r0.determined is False:
        loose.append("R0")
    if loose:
        yield f"Not determined by the data: {', '.join(loose)}. Their intervals mostly reflect the priors."
    # An order of 1 is a legal answer, not a sign of narrow bounds.
    legal = {(name, 1) for name in ("order", *(each.name for each in summary.own_orders))}
    bound = [n for n, e in estimated.items() if e.at_bound and (n, e.estimate) not in legal]
    if bound:
        yield f"The estimate of {', '.join(bound)} lies at a bound of its prior, and has no standard error."
    strained = [name for name, entry in estimated.items() if abs(entry.shift) > _CONFLICT]
    if strained:
        yield f"The data pull {', '.join(strained)} far outside the prior. Check the prior and the units."
    if summary.cohort:
        scale = estimated.get("scale")
        if scale and scale.is_vague:
            yield "The share and the scale trade off: a larger share with a longer wait fits as well."
    optima = found.other_optima
    if optima:
        yield f"The search found {len(optima) + 1} separate optima that fit about as well as each other."
    points, free = summary.criteria.points, len(found.undetermined_combinations)
    if free and (points < 2 * len(estimated) or free > len(estimated) / 2 > 2):
        unknowns = sum(entry.role in ("model", "observation") for entry in entries.values())
        yield (
            f"{counted(points, 'point')} cannot determine {unknowns} unknowns: the data fix only "
            f"{counted(unknowns - free, 'combination')} of them. Quite different values fit as well."
        )
