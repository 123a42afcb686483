"""Orders of flows and compartments, and what would determine an order that the data leave open."""

from collections.abc import Iterator
from functools import partial
from math import inf

from fractb.report import words
from fractb.report.blocks import Block, Chart, Facts, Finding, SideBySide, Text
from fractb.report.figures import distributions
from fractb.report.view import Results
from fractb.results.order import Design, OwnOrder
from fractb.text import in_words

_MOST_DRAWN = 6


def own_order_finding(results: Results) -> Finding:
    orders = results.summary.own_orders
    answer = words.centre(orders[0]) if len(orders) == 1 else f"{len(orders)} orders"
    if results.summary.model.variable_order:
        answer = "It varies"
    detail = words.sentences(*(_stated(results, order) for order in orders[:3]), "1 means no memory.")
    return Finding("Fractional order, ϑ", answer, detail, "order", results.caveat)


def _stated(results: Results, order: OwnOrder) -> str:
    unknown = results.summary.unknowns.get(order.name)
    if order.lower == order.upper:
        return f"The order of {order.owner} was fixed at {order.estimate:g}."
    doubt = ", which mostly reflects its prior" if unknown and not unknown.determined else ""
    return f"The order of {order.owner} is {words.with_limits(order, kind=results.interval)}{doubt}."


def own_order_blocks(results: Results) -> Iterator[Block]:
    summary = results.summary
    yield Text(words.sentences(*(_stated(results, order) for order in summary.own_orders)), "lead")
    if summary.model.variable_order:
        yield Text("At 1 there is no memory. The order of each moment weighs the whole past.")
    elif summary.wait_error is None:
        yield Text(
            "Each of these compartments has a fractional derivative of its own order, and the rest are "
            "ordinary. At 1 there is no memory. Unequal orders do not conserve people."
        )
    else:
        yield Text(
            "A flow with its own order ϑ is a wait. At 1, the chance of leaving is the same however long "
            "someone has waited. Below 1 it is highest on arrival and then falls as a power of time, so many "
            "leave early and some after decades. Every other flow is ordinary. The modes that carry the wait "
            f"err by at most about {words.small(summary.wait_error)} of each fitted series' peak."
        )
    drawn = [order for order in summary.own_orders if order.name in summary.unknowns][:_MOST_DRAWN]
    if drawn:
        yield SideBySide([order_chart(results, order) for order in drawn])


def order_chart(results: Results, order: OwnOrder) -> Chart:
    entry, label = results.summary.unknowns[order.name], results.posterior.capitalize()
    return Chart(
        f"posterior-of-{order.name}",
        f"The order of {order.owner}, before and after seeing the data",
        partial(distributions.posterior, results.draws(order.name), label, entry.prior_quantiles, inf),
        f"The {results.posterior} of {order.name}, {words.with_limits(entry)}, over its prior.",
        "Where the two look alike, the data have added little.",
    )


def design_blocks(results: Results, design: Design) -> Iterator[Block]:
    yield Text("What would determine it", "heading")
    if design.now <= design.within:
        yield Text(
            f"If the model is right, data like these fix the order to about ±{design.now:.2g} already. What "
            "stands in the way is the doubt that the verdict names, which more of the same would not remove."
        )
        return
    yield Text(
        "We simulated other data from the fitted model, and worked out how closely each would fix the order. "
        f"The aim is a 95% interval within ±{design.within:g}. The answers hold only if the model is right, "
        "with rates that stay as they are."
    )
    is_cohort = results.summary.cohort is not None
    yield Facts(
        {
            "More periods": _longer(results, design, is_cohort),
            "A larger cohort" if is_cohort else "Less noise": _quieter(design, is_cohort),
            "A further series": _further(design),
            "Other data": ""
            if is_cohort
            else "A cohort followed from infection or diagnosis fixes the order of that one wait far more "
            "closely than counts for a population can. See “fractb fit --model cohort”.",
        }
    )


def _longer(results: Results, design: Design, is_cohort: bool) -> str:
    period = "interval" if is_cohort else results.period(results.main)
    if design.more_periods is None:
        return (
            f"Even {design.most_periods:,} more {period}s would not be enough."
            if design.most_periods > 0
            else ""
        )
    like = " like the last, with as many at risk," if is_cohort else ""
    periods = f"{period}s" if design.more_periods > 1 else period
    return f"About {design.more_periods:,} more {periods}{like} would do it."


def _quieter(design: Design, is_cohort: bool) -> str:
    times = design.quieter or design.quietest
    change = f"{times**2:,.0f} times as many people" if is_cohort else f"errors {times:g} times smaller"
    return f"It would take {change}." if design.quieter else f"Even {change} would not be enough."


def _further(design: Design) -> str:
    if not design.further:
        return ""
    widths = dict(sorted(design.further.items(), key=lambda entry: entry[1]))
    enough = [name for name, width in widths.items() if width <= design.within]
    each = in_words([f"{name} {_margin(width)}" for name, width in widths.items()])
    return words.sentences(
        f"Adding {in_words(enough, 'or')} would do it." if enough else "No single one would be enough.",
        f"Measured over the same periods with independent errors of {design.further_error:.0%}, they would "
        f"leave: {each}{f'; together {_margin(design.all_further)}' if design.all_further else ''}.",
    )


def _margin(width: float) -> str:
    return f"±{width:.2g}" if width < 0.25 else "over ±0.25"
