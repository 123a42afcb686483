"""Is it really fractional?"""

from collections.abc import Iterator
from functools import partial
from math import inf

import numpy as np

from fractb.inference.evidence.verdict import BAYES_FACTOR, INTEGER_FROM
from fractb.report import words
from fractb.report.blocks import Block, Cell, Chart, Facts, SideBySide, Table, Text
from fractb.report.figures import distributions, timelines
from fractb.report.figures.panel import floats
from fractb.report.latency import latency_blocks
from fractb.report.orders import design_blocks, own_order_blocks
from fractb.report.sections.identifiability import profile_chart
from fractb.report.view import Results
from fractb.results.order import LEVEL, OrderEvidence
from fractb.runs.summary.errors import error_measures

_ADEQUATE_POWER = 0.8
_OF_A_SYSTEM = (
    "The order ϑ measures memory. At 1 the model is an ordinary one, whose change depends on the present "
    "alone. The further it falls below 1, the more the whole past holds change back."
)
_OF_A_WAIT = (
    "The order ϑ is the shape of the wait. At 1 it is exponential. The further it falls below 1, the more "
    "events come either very early or very late."
)


def blocks(results: Results) -> Iterator[Block]:
    yield from _of_order(results)
    summary = results.summary
    if summary.model.operator_label:
        yield Text("The operator", "heading")
        yield Text(
            words.sentences(f"In short: {summary.model.operator_label}.", *summary.model.operator_notes)
        )
        estimates = summary.operator_estimates.items()
        yield Facts({name: words.with_limits(each, kind=results.interval) for name, each in estimates})


def _of_order(results: Results) -> Iterator[Block]:
    if results.summary.latency:
        yield from latency_blocks(results, results.summary.latency)
        return
    if results.summary.own_orders:
        yield from own_order_blocks(results)
        return
    evidence = results.summary.order_evidence
    tried = len(results.summary.orders)
    choice = f"That value fitted best of the {tried} that were tried." if tried else ""
    yield Text(words.sentences(f"Verdict: {evidence.verdict}.", evidence.reason, choice), "lead")
    yield Text(_OF_A_WAIT if results.summary.cohort else _OF_A_SYSTEM)
    if evidence.verdict != "fixed":
        yield SideBySide([_posterior(results), profile_chart(results, "order")])
        yield Facts(_tests(results, evidence))
    if results.summary.against_order_one:
        yield from _against_order_one(results)
    design = results.summary.order_design
    if design:
        yield from design_blocks(results, design)
    if tried:
        yield from _fixed_orders(results)


def _posterior(results: Results) -> Chart:
    entry, label = results.summary.unknowns["order"], results.posterior.capitalize()
    return Chart(
        "order-posterior",
        "The order before and after seeing the data",
        partial(distributions.posterior, results.draws("order"), label, entry.prior_quantiles, inf),
        f"The {results.posterior} of the order, {words.with_limits(entry)}, over its prior, {entry.prior}.",
        "Without MCMC this shape is rough, so the verdict rests on the profile too."
        if results.approximate
        else "Where the two look alike, the data have added little.",
    )


def _tests(results: Results, evidence: OrderEvidence) -> dict[str, str]:
    guarded, factor = evidence.p_value_with_detection_change, evidence.bayes_factor
    tests = {
        "Likelihood ratio": (
            f"Against a refit at ϑ = 1, the statistic is {words.decimals(evidence.statistic)}"
            f" and {_p(evidence.p_value)}. The test allows for 1 being a boundary, where it is one."
        )
    }
    if guarded is not None:
        tests["With a change in detection"] = (
            f"When both fits may also have a change in the share of cases reported, {_p(guarded)} "
            f"and the best order is {evidence.order_with_detection_change:.2f}."
        )
    if factor is not None:
        tests["Bayes factor"] = (
            f"{'At least ' if evidence.bayes_factor_is_bound else ''}{words.number(factor, 2)} for ϑ < 1 "
            "over ϑ = 1. Above 1 favours memory, and below 1 favours "
            f"none.{' It is approximated from the profile.' if results.approximate else ''}"
        )
    power = results.summary.checks.power
    if power:
        tests["Power"] = words.sentences(
            f"Of {power.data_sets} data sets like this one, simulated with ϑ = {power.order:g}, the "
            f"test rejected ϑ = 1 in {power.power:.0%}.",
            "Such data would often miss real memory." if power.power < _ADEQUATE_POWER else "",
        )
    needs = f"p < {LEVEL:g}"
    if not results.summary.cohort:
        needs += f" with and without a change in detection, an order below {INTEGER_FROM:g} with one,"
    tests["The rule"] = (
        f"“Fractional” needs {needs} and a Bayes factor of at least {BAYES_FACTOR:g}. “Integer” needs "
        f"p ≥ {LEVEL:g} and an order that is surely above {INTEGER_FROM:g}. Neither is given to a model that "
        "misses its data by far more than their noise."
    )
    return tests


def _p(value: float) -> str:
    text = words.p_value(value)
    return f"p {text}" if text.startswith("<") else f"p = {text}"


def _against_order_one(results: Results) -> Iterator[Block]:
    fits, series = results.summary.against_order_one, results.main
    names = ["ϑ = 1", "ϑ free"]
    is_fitted = np.array(series.status) == "fitted"
    errors = [error_measures(floats(series.value)[is_fitted], floats(each.curve)[is_fitted]) for each in fits]
    estimated = [name for name in results.summary.unknowns if name != "order"]
    numbers: list[tuple[str, list[float], words.Writer]] = [
        ("Order ϑ", [each.order for each in fits], words.number),
        *((name, [each.parameters[name] for each in fits], words.number) for name in estimated),
        *([("R0", [each.r0 for each in fits], words.number)] if results.has_r0 else []),
        ("RMSE", [each["rmse"] for each in errors], words.number),
        ("MAE", [each["mae"] for each in errors], words.number),
        ("Unknowns", [each.unknowns for each in fits], words.whole),
        ("Log likelihood", [each.log_likelihood for each in fits], words.decimals),
        ("AIC", [each.aic for each in fits], words.decimals),
        ("AICc", [each.aicc for each in fits], words.decimals),
        ("BIC", [each.bic for each in fits], words.decimals),
    ]
    rows = [
        [Cell(name), *(words.number_cell(value, write) for value in both)] for name, both, write in numbers
    ]
    title = "Order 1 against a free order"
    lines = {names[0]: fits[0].curve, f"ϑ = {fits[1].order:.3g}, estimated": fits[1].curve}
    chart = Chart(
        "order-one-against-free",
        title,
        partial(timelines.curves, results.timeline, series, lines, results.unit(results.reported)),
        "The data with the best curve at order 1, and that with the order estimated.",
    )
    caption = (
        "Each fit is at the peak of its likelihood, with the priors as penalties. Errors are over the fitted "
        "periods. Lower criteria are better, and a gap under about 4 is weak evidence."
    )
    yield SideBySide([chart, Table("order-one-against-free", title, ["Quantity", *names], rows, caption)])


def _fixed_orders(results: Results) -> Iterator[Block]:
    orders, unit = results.summary.orders, results.unit(results.reported)
    lines = {f"ϑ = {each.order:g}": each.curve for each in orders}
    least = min(each.cost for each in orders)
    header = ["Order", "Mean error", "Extra deviance", *(["R0"] if results.has_r0 else [])]
    rows = [
        [
            Cell(f"{each.order:g}"),
            words.number_cell(each.mape, lambda value: f"{value:.2f}%"),
            words.number_cell(each.cost - least, words.decimals),
            *([words.number_cell(each.r0)] if results.has_r0 else []),
        ]
        for each in orders
    ]
    chart = Chart(
        "orders",
        "The best curve at each order",
        partial(timelines.curves, results.timeline, results.main, lines, unit),
        f"The data with the best curve at each of {len(orders)} fixed orders.",
    )
    caption = (
        "Deviance is counted from the best order. A difference under about 4 does not separate two orders."
    )
    yield SideBySide([chart, Table("orders", "The fit at each order", header, rows, caption)])
    yield Table(
        "parameters-by-order",
        "Estimates at each order",
        ["Parameter", *lines],
        [
            [Cell(name), *(words.number_cell(each.parameters[name]) for each in orders)]
            for name in orders[0].parameters
        ],
        folded=True,
    )
