"""The warnings that a summary calls for, each with its remedy."""

from collections.abc import Iterator, Mapping
from typing import Any

from fractb.inference.spec import FitSpec

POOR_FIT = 20.0  # percent
_CONFLICT = 3.0  # prior standard deviations


def warnings_for(summary: Mapping[str, Any], spec: FitSpec) -> list[str]:
    return [*_sampling(summary, spec), *_solver(summary, spec), *_fit(summary), *_determination(summary)]


def _sampling(summary: Mapping[str, Any], spec: FitSpec) -> Iterator[str]:
    found = summary["diagnostics"]
    if summary["approximate"]:
        yield "No MCMC was run, so every interval and the forecast are approximate."
        return
    if not found["converged"]:
        yield (
            f"The chain has not converged after {found['steps']:,} steps: the smallest ESS is {found['min_ess']:,.0f} "
            f"(wanted {spec.sampler.min_ess}), the largest R-hat {found['max_rhat']:.3f} (wanted "
            f"{spec.sampler.max_rhat:g}) and its length {found['autocorrelation_times']:.0f} autocorrelation times "
            "(wanted 50). Do not quote its intervals. Continue it with --extend, or fix some parameters."
        )
    if found["unsolved_share"] > 0.1:
        yield (
            f"{found['unsolved_share']:.0%} of proposals could not be solved or started with a negative compartment, "
            "and were rejected. That cuts the priors: check them against the population."
        )


def _solver(summary: Mapping[str, Any], spec: FitSpec) -> Iterator[str]:
    error = summary["solver"]["error"]
    if error is None or error > max(10 * spec.rtol, 1e-3):
        size = "could not be estimated" if error is None else f"reaches {error:.1e}"
        yield f"The solver's relative error {size} over the draws. Lower --rtol, or narrow the priors."


def _fit(summary: Mapping[str, Any]) -> Iterator[str]:
    for series in summary["series"]:
        name, typical = series["name"], sorted(series["value"])[len(series["value"]) // 2]
        if (
            series["likelihood"] != "estimate"
            and (series["mape_fitted_periods"] or 0) > POOR_FIT
            and typical > 100
        ):
            yield f'The model misses "{name}" by {series["mape_fitted_periods"]:.0f}% on average. Treat R0 with caution.'
        if failed := [
            test.replace("_", " ") for test, p in series["predictive_p_values"].items() if p < 0.01
        ]:
            yield (
                f'The residuals of "{name}" show more {" and ".join(failed).replace("largest residual", "extreme values")} '
                "than the model allows, so its intervals may be too narrow. Mark disrupted periods, let a parameter "
                "change over time, or use another likelihood."
            )


def _determination(summary: Mapping[str, Any]) -> Iterator[str]:
    estimated = {n: entry for n, entry in summary["parameters"].items() if entry.get("role") == "model"}
    points, combinations = (
        summary["criteria"]["points"],
        summary["identifiability"]["undetermined_combinations"],
    )
    if combinations and (points < 2 * len(estimated) or len(combinations) > len(estimated) / 2 > 2):
        structural = sum(
            entry.get("role") in ("model", "observation") for entry in summary["parameters"].values()
        )
        yield (
            f"{points} points cannot determine {structural} unknowns: they fix only "
            f"{structural - len(combinations)} combinations of them. Quite different values fit as well."
        )
    loose = [name for name, entry in estimated.items() if not entry["determined"]]
    if loose := loose + ["R0"] * (summary["r0"].get("determined") is False):
        yield f"Not determined by the data: {', '.join(loose)}. Their intervals mostly reflect the priors."
    # An order of 1 is a legal answer, not a sign of narrow bounds.
    if bound := [n for n, e in estimated.items() if e["at_bound"] and (n, e["estimate"]) != ("order", 1)]:
        yield f"The least-squares estimate lies at a bound for {', '.join(bound)}, and has no standard error there."
    if strained := [n for n, e in estimated.items() if abs(e["shift"]) > _CONFLICT]:
        yield f"The data pull {', '.join(strained)} far outside the prior. Check the prior and the units."
    if optima := summary["identifiability"]["other_optima"]:
        yield f"The search found {len(optima) + 1} separate optima that fit about as well. One estimate hides that."
