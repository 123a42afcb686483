"""The first screen: the main answers in plain words."""

from math import isnan

from fractb.forecast.predict import BASELINE
from fractb.report import answers, cohort, words
from fractb.report.blocks import Finding
from fractb.report.orders import own_order_finding
from fractb.report.sections.forecast import band_at, later_sentence
from fractb.report.view import Results, last_fitted, span
from fractb.results.parameters import UndefinedR0
from fractb.text import in_words

_LEVEL = 0.5  # percent a period; a slower change is not called a rise or a fall
_VERDICTS = {
    "fractional": "The data favour a model with memory, in which the past slows today's change.",
    "integer": "An ordinary model, with little or no memory, describes these data.",
    "undetermined": "These data cannot tell a model with memory from an ordinary one.",
}


def subtitle(results: Results) -> str:
    if results.summary.cohort:
        return cohort.subtitle(results, results.summary.cohort)
    names = list(dict.fromkeys(results.noun(series.observable) for series in results.summary.series))
    place = f" in {results.main.place}" if results.main.place else ""
    return (
        f"The {results.summary.model.name} model, fitted to {in_words(names)}{place}, "
        f"{span(results.main.labels)}"
    )


def findings(results: Results) -> list[Finding]:
    if results.summary.cohort:
        return [_order(results), *cohort.findings(results, results.summary.cohort)]
    national = answers.findings(results, _forecast(results))
    if national:
        is_free = results.summary.order_evidence.verdict != "fixed" or results.summary.own_orders
        further = (_order(results) if is_free else None, _backtest(results))
        return [*national, *filter(None, further)]
    questions = (_trend, _forecast, _r0, _order, _backtest, _missing)
    return [finding for answer in questions if (finding := answer(results))]


def _trend(results: Results) -> Finding:
    trend, noun = results.main.trend, results.noun(results.reported)
    if not trend or isnan(trend.percent):
        return Finding("Recent trend", "Not known", f"Too few recent counts of {noun} are above zero.", "fit")
    per = results.period(results.main) if trend.per == "period" else trend.per
    size = abs(trend.percent)
    answer = f"{'Up' if trend.percent > 0 else 'Down'} {words.percent(size)}"
    detail = words.sentences(
        f"The average change in {noun} from {trend.first} to {trend.last}.",
        "Notifications reflect case finding as well as disease." if noun == "notifications" else "",
        _incidence_trend(results),
    )
    return Finding(f"Recent trend, per {per}", "Level" if size < _LEVEL else answer, detail, "fit")


def _incidence_trend(results: Results) -> str:
    series = results.series_of("incidence")
    trend = series.trend if series and series is not results.main else None
    if not trend or trend.per != "year":
        return ""
    change = f"{'rose' if trend.percent > 0 else 'fell'} {words.percent(abs(trend.percent))}"
    return f"Incidence {change} a year from {trend.first} to {trend.last}."


def _forecast(results: Results) -> Finding:
    final, first = results.summary.forecast.final, results.main
    last = last_fitted(first)
    detail = words.sentences(
        f"{results.unit(results.reported)}, against {words.spoken(first.value[last])} for "
        f"{first.labels[last]}. The 95% interval is {words.limits(final, words.spoken)}.",
        _next_period(results) if results.summary.national else "",
        later_sentence(results, brief=True),
    )
    answer = words.centre(final, words.spoken)
    return Finding(f"Forecast for {final.label}", answer, detail, "forecast", results.caveat)


def _next_period(results: Results) -> str:
    labels = results.summary.forecast.labels
    band = band_at(results.forecasts[BASELINE][results.reported], 0)
    return f"For {labels[0]}: {words.with_limits(band, words.people)}." if len(labels) > 1 else ""


def _r0(results: Results) -> Finding:
    r0, question = results.summary.r0, "Reproduction number, R0"
    if isinstance(r0, UndefinedR0):
        return Finding(question, "Not defined", r0.undefined_because, "r0")
    published = r0.published
    detail = words.sentences(
        f"New cases from each case if nobody were immune{', in ' + r0.at if r0.at else ''}.",
        f"The 95% interval is {words.limits(r0)}.",
        "The data do not determine it, so this mostly reflects the priors."
        if r0.determined is False
        else f"In this model, its chance of being above 1 is {words.chance(r0.probability_above_one)}.",
        f"A published value is {published.value:g}." if published else "",
    )
    return Finding(question, words.centre(r0), detail, "r0", results.caveat)


def _order(results: Results) -> Finding:
    if results.summary.own_orders:
        return own_order_finding(results)
    verdict, order = results.summary.order_evidence.verdict, results.summary.order
    question, interval = "Fractional order, ϑ", results.summary.order_evidence.interval
    if verdict == "fixed" or interval is None:
        tried = len(results.summary.orders)
        detail = (
            f"The best fit of {tried} orders that were tried." if tried else "The order was not estimated."
        )
        return Finding(
            question, f"Fixed at {order.estimate:g}", f"{detail} That is no test for memory.", "order"
        )
    lower, upper = map(words.number, interval)
    bound = results.summary.order_evidence.bound
    detail = words.sentences(
        _meaning(results),
        f"The order's 95% interval is {lower} to {upper}, where 1 means no memory.",
        "" if bound is None else f"It is at its prior's bound of {bound:g}, and may lie beyond it.",
    )
    return Finding(question, verdict.capitalize(), detail, "order", results.caveat)


def _meaning(results: Results) -> str:
    """What the verdict on the order says about the data."""
    summary, evidence = results.summary, results.summary.order_evidence
    if summary.diagnostics.converged is False:
        return "This may change with a longer run."
    if summary.cohort and evidence.verdict == "fractional":
        return "The wait has a heavier tail than an exponential one."
    if evidence.verdict == "undetermined" and summary.alarms:
        return "A fit with the fault above cannot tell a model with memory from an ordinary one."
    if evidence.verdict == "undetermined" and evidence.rejects_order_one:
        return "The data reject order 1, but memory is not the only explanation."
    return _VERDICTS[evidence.verdict]


def _backtest(results: Results) -> Finding | None:
    backtest = results.summary.checks.backtest
    if not backtest:
        return None
    rivals = backtest.methods[1:]
    beaten = sum(bool(method.beaten) for method in rivals)
    answer = "Yes" if beaten == len(rivals) else f"{beaten} of the {len(rivals)}" if beaten else "No"
    caveat = "approximate" if backtest.approximate else ""
    return Finding("Did it beat the naive forecasts?", answer, backtest.verdict, "backtest", caveat)


def _missing(results: Results) -> Finding | None:
    missing = results.summary.missing
    if not missing:
        return None
    question = in_words(results.summary.uninformed).capitalize()
    return Finding(question, "Not known", " ".join(missing), "forecast")
