"""A run's main results as a few lines of text."""

from collections.abc import Mapping
from typing import Any


def rounded(value: float, digits: int = 3) -> str:
    """A number for people: a few significant digits, grouped, with no exponent for counts."""
    value = float(f"{value:.{digits}g}")
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e13 else f"{value:#.{digits}g}".rstrip(".")


def with_interval(entry: Mapping[str, Any]) -> str:
    """The median and interval of the posterior, or else of its approximation."""
    spread = entry.get("approximate", entry)
    if entry["estimate"] is None or spread["median"] is None:
        return "not defined"
    centre = spread["median"]
    if spread["lower"] == spread["upper"]:
        return rounded(centre)
    digits = next((n for n in (3, 4, 5) if rounded(spread["lower"], n) != rounded(spread["upper"], n)), 6)
    kind = "95% interval" if spread is entry else "approximate 95% interval"
    return (
        f"{rounded(centre, digits)} ({kind} {rounded(spread['lower'], digits)} to "
        f"{rounded(spread['upper'], digits)})"
    )


def headline(summary: Mapping[str, Any]) -> list[str]:
    first, diagnostics = summary["series"][0], summary["diagnostics"]
    periods = f"{first['labels'][0]} to {first['labels'][-1]}"
    rows = {
        "Fit error": f"{summary['goodness']['mape']:.1f}% (mean absolute, {periods})",
        "Order": f"{with_interval(summary['parameters']['order'])}: {summary['order_evidence']['verdict']}",
        "R0": with_interval(summary["r0"]),
    }
    if summary["orders"]:
        rows["Tried"] = ", ".join(f"{each['order']:g} ({each['mape']:.1f}%)" for each in summary["orders"])
    if final := summary["forecast"].get("final"):
        band = f"95% interval {rounded(final['lower'])} to {rounded(final['upper'])}"
        rows["Forecast"] = f"{rounded(final['median'])} {final['observable']} in {final['label']} ({band})"
    if summary["approximate"]:
        rows["Sampling"] = "none; intervals and forecast are approximate"
    else:
        state = "converged" if diagnostics["converged"] else "NOT converged"
        rows["Sampling"] = (
            f"{state} (smallest ESS {diagnostics['min_ess']:,.0f}, largest R-hat "
            f"{diagnostics['max_rhat']:.3f})"
        )
    return [summary["title"], *(f"  {name:<10} {text}" for name, text in rows.items())]
