"""A run's main results as a few lines of text."""

from fractb.results.cohort import Cohort
from fractb.results.interval import Interval
from fractb.results.national import National, RateChange
from fractb.results.summary import Summary
from fractb.text import rounded

_NEXT_LINE = "\n" + " " * 13  # of a row, under its first


def with_interval(entry: Interval, approximate: bool) -> str:
    if not entry.is_known:
        return "not defined"
    if entry.lower == entry.upper:
        return rounded(entry.median)
    digits = next((n for n in (3, 4, 5) if rounded(entry.lower, n) != rounded(entry.upper, n)), 6)
    median, lower, upper = (rounded(value, digits) for value in entry.values)
    return f"{median} ({'approximate ' if approximate else ''}95% interval {lower} to {upper})"


def _cohort_rows(summary: Summary, cohort: Cohort) -> dict[str, str]:
    others = [name for name in ("share", "scale") if name in summary.parameters]
    rows = {
        name.capitalize(): with_interval(summary.parameters[name], summary.approximate) for name in others
    }
    gains = ", ".join(f"{gain:z.1f} over {name}" for name, gain in cohort.gains.items())
    return rows | {"Deviance": f"{cohort.rivals[0].deviance:.1f}; gains {gains}"}


def _whole(value: float) -> str:
    return rounded(value) if abs(value) >= 100 else f"{value:.0f}"


def _people(entry: Interval) -> str:
    median, lower, upper = map(_whole, entry.values)
    return f"{median} (95% interval {lower} to {upper})"


def _change(change: RateChange) -> str:
    return (
        f"{change.direction}: the incidence rate changed by {change.median:+.1f}% a year "
        f"({change.lower:+.1f}% to {change.upper:+.1f}%), {change.first} to {change.last}"
    )


def _national_rows(summary: Summary, national: National) -> dict[str, str]:
    burden, trend = national.burden, _change(national.yearly_change)
    if national.is_small:
        trend = "too few cases to tell"
    elif national.has_turned:
        trend += f"{_NEXT_LINE}lately {_change(national.recent_change)}"
    rows = {
        "Trend": trend,
        "Fell ill": f"{_people(burden.incidence)} in {burden.year}",
        "Missed": f"{_people(burden.missed)}, or {burden.missed_percent.median:.0f}%",
    }
    for target in summary.end_tb[:1]:
        fall = target.fall
        rows["End TB"] = (
            f"{target.measure} {-fall.median:+.0f}% ({-fall.upper:+.0f}% to {-fall.lower:+.0f}%) "
            f"from 2015 to {target.year}, against a target of -{target.target}%"
        )
    return rows


def _order_lines(summary: Summary) -> list[str]:
    numbers = summary.operator_estimates.items()
    further = [f"{name} {with_interval(each, summary.approximate)}" for name, each in numbers]
    if summary.own_orders:
        own = (f"{with_interval(each, summary.approximate)} for {each.owner}" for each in summary.own_orders)
        return [*own, *further]
    evidence = summary.order_evidence
    line = f"{with_interval(summary.order, summary.approximate)}: {evidence.verdict}"
    if evidence.verdict == "undetermined" and evidence.rejects_order_one and not summary.alarms:
        line += ", though order 1 is rejected"
    if evidence.bound is not None:
        line += f"; at its prior's bound of {evidence.bound:g}"
    return [line, *further]


def headline(summary: Summary) -> list[str]:
    labels, final, sampling = summary.main.labels, summary.forecast.final, summary.diagnostics.sampling
    rows = {
        "Fit error": f"{summary.goodness.mape:.1f}% (mean absolute, {labels[0]} to {labels[-1]})",
        "Order": _NEXT_LINE.join(_order_lines(summary)),
        "R0": with_interval(summary.r0, summary.approximate),
    }
    if summary.cohort:
        rows = {"Order": rows["Order"], **_cohort_rows(summary, summary.cohort)}
    if summary.national and "incidence" not in summary.uninformed:
        rows = _national_rows(summary, summary.national) | rows
        if (
            summary.order_evidence.verdict == "fixed"
            and summary.order.estimate == 1
            and not summary.own_orders
        ):
            del rows["Order"]
    if summary.orders:
        rows["Tried"] = ", ".join(f"{each.order:g} ({each.mape:.1f}%)" for each in summary.orders)
    median, lower, upper = (_whole(value) if value % 1 == 0 else rounded(value) for value in final.values)
    rows["Forecast"] = f"{median} {final.observable} in {final.label} (95% interval {lower} to {upper})"
    if sampling is None:
        rows["Sampling"] = "none; intervals and forecast are approximate"
    else:
        state = "converged" if summary.diagnostics.converged else "NOT converged"
        rows["Sampling"] = (
            f"{state} (smallest ESS {sampling.min_ess:,.0f}, largest R-hat {sampling.max_rhat:.3f})"
        )
    if summary.missing:
        rows["Not known"] = _NEXT_LINE.join(summary.missing)
    if summary.alarms:
        rows = {"CAUTION": _NEXT_LINE.join(summary.alarms)} | rows
    return [summary.title, *(f"  {name:<10} {text}" for name, text in rows.items())]
