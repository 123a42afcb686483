"""A country's epidemic: the trends behind the first screen's answers."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fractb.forecast.end_tb import BASE_YEAR, END_TB
from fractb.forecast.predict import BASELINE
from fractb.report import words
from fractb.report.answers import MOSTLY_IMPORTED
from fractb.report.blocks import Block, Bullets, Chart, SideBySide, Text
from fractb.report.figures import national as figures
from fractb.report.figures import timelines
from fractb.report.view import Results
from fractb.results.interval import BAND, Band
from fractb.results.national import National

_ONLY_NOTIFIED = (
    "Only notifications were fitted, and they cannot tell more disease from better case finding. So this "
    "report gives no incidence. A prevalence survey or registered deaths would inform it: "
    "see `fractb national --evidence`."
)
_IMPORTED = (
    "{share:.0%} of the people notified here were born abroad. The model does not follow birthplace. So its "
    "transmission and R0 are rough, and what would most change this epidemic is the care of people who "
    "arrive."
)


def blocks(results: Results) -> Iterator[Block]:
    national = results.summary.national
    if national is None:
        return
    if "incidence" in results.summary.uninformed:
        yield Text(_ONLY_NOTIFIED, "lead")
    else:
        yield _rate_chart(results, national)
        yield SideBySide([_gap_chart(results, national), *_trend_charts(results, national)])
    share = national.figures.get("foreign_born", 0)
    if share >= MOSTLY_IMPORTED:
        yield Text(_IMPORTED.format(share=share), "aside")
    if national.notes or national.credits:
        yield Text("Sources", "heading")
        yield Bullets([*national.credits, *national.notes])


def _rate_chart(results: Results, national: National) -> Chart:
    periods, baseline = results.summary.forecast, results.forecasts[BASELINE]
    start, end = np.array(periods.start), np.array(periods.end)
    per_head = 1e5 / baseline["population"][0.5] / (end - start)
    ahead = Band(**{key: (baseline["incidence"][level] * per_head).tolist() for key, level in BAND.items()})
    base = dict(zip(national.years, national.incidence_rate.median, strict=True)).get(BASE_YEAR)
    targets = {y: base * (1 - fall / 100) for y, fall in END_TB["incidence"].items() if base and y < end[-1]}
    draw = partial(
        figures.incidence_rate,
        results.timeline,
        national,
        ((start + end) / 2, ahead),
        results.series_of("incidence"),
        targets,
    )
    change = (
        f"From {words.count(national.incidence_rate.at(0).median)} in {national.years[0]:.0f} to "
        f"{words.centre(national.burden.incidence_rate, words.count)} in {national.burden.year}, and "
        f"{words.with_limits(ahead.at(-1), words.count)} in {periods.labels[-1]}."
    )
    caption = f"{change} The forecast is right of the dotted line."
    return Chart(
        "incidence-rate", "The incidence rate", draw, f"The incidence rate. {change}", caption, "wide"
    )


def _gap_chart(results: Results, national: National) -> Chart:
    share, burden = national.notified_percent, national.burden
    counted = 100 - burden.missed_percent.median
    change = words.sentences(
        f"The model's share notified went from {words.percent(share.at(0).median)} to "
        f"{words.with_limits(share.at(-1), words.percent)}.",
        (
            (
                f"The number missed uses the count reported for {burden.year}, which makes it "
                f"{words.percent(counted)}."
            )
            if abs(counted - min(share.at(-1).median, 100)) >= 1
            else ""
        ),
        "It passes 100% while earlier years' cases are still being found."
        if share.at(-1).upper > 100
        else "",
    )
    draw = partial(
        figures.gap, results.timeline, national, results.main, f"People per {results.period(results.main)}"
    )
    caption = f"{change} Dashed lines are the 95% limits of incidence."
    return Chart(
        "missed", "Who is found, and who is missed", draw, f"Incidence and notifications. {change}", caption
    )


def _trend_charts(results: Results, national: National) -> Iterator[Chart]:
    """Detection and transmission, in terms that hold whatever the model calls its rates."""
    years = [year + 0.5 for year in national.years]
    charts = (
        ("duration", "Detection: time ill before treatment", "Years, on average", national.duration,
         "Untreated cases over new ones. Faster diagnosis lowers it; a steep fall in incidence raises it."),
        ("annual-risk", "Transmission: annual risk of infection", "Percent of the uninfected",
         national.annual_risk, "No data measure it: it follows from the cases and the priors."),
        ("case-fatality", "Case fatality", "Deaths per 100 new cases", national.case_fatality, ""),
    )  # fmt: skip
    for name, title, unit, band, meaning in charts:
        if band:
            change = f"From {words.number(band.median[0], 2)} to {words.with_limits(band.at(-1), _rough)}."
            draw = partial(timelines.bands_over_time, results.timeline, years, {title: band}, unit, 0)
            yield Chart(name, title, draw, f"{title}. {change}", words.sentences(change, meaning))


def _rough(value: float) -> str:
    return words.number(value, 2)
