"""Each series beside the model."""

from collections.abc import Iterator
from functools import partial
from math import isnan

from fractb.report import words
from fractb.report.blocks import Block, Cell, Chart, SideBySide, Size, Table, Text
from fractb.report.figures import timelines
from fractb.report.view import Results, span, uneven
from fractb.results.series import FittedSeries
from fractb.runs.summary.errors import errors_by_status


def blocks(results: Results) -> Iterator[Block]:
    first, *others = results.summary.series
    yield Text(_error(results, first), "lead")
    yield _chart(results, first, "wide")
    if others:
        yield SideBySide([_chart(results, series, "half") for series in others])
    yield _errors(results)
    rows = [
        [
            Cell(disruption.label),
            Cell(words.capital(results.noun(series.observable))),
            words.interval_cell(disruption.percent, words.percent),
            Cell(f"The trend of {span(disruption.against)}" if disruption.against else "The model's curve"),
        ]
        for series in results.summary.series
        for disruption in series.disruptions
    ]
    if rows:
        yield Table(
            "disruptions",
            "Disrupted periods",
            ["Period", "Series", f"Percent difference ({results.interval})", "Measured against"],
            rows,
            "How far each count lay above or below what was to be expected. These periods were not fitted.",
            folded=len(rows) > 8,
        )


def _errors(results: Results) -> Table:
    rows = [
        [
            Cell(words.capital(status)),
            words.number_cell(row["periods"], words.whole),
            words.number_cell(row["rmse"]),
            words.number_cell(row["mae"]),
            words.number_cell(row["mape"], words.percent),
        ]
        for status, row in errors_by_status(results.summary, results.run.forecast_rows, results.axis).items()
    ]
    caption = (
        "Root mean square, mean absolute and mean percent errors. Later periods are set beside the forecast."
    )
    title = f"Errors in {results.noun(results.main.observable)}"
    return Table("errors", title, ["Periods", "Number", "RMSE", "MAE", "MAPE"], rows, caption, folded=True)


def _error(results: Results, series: FittedSeries) -> str:
    if isnan(series.mape):
        return "The error of the fit could not be computed."
    curve = "fitted curve" if results.summary.national else "best fit"
    text = (
        f"The {curve} misses {results.noun(series.observable)} by "
        f"{words.percent(series.mape)} on average over {span(series.labels)}"
    )
    text += " (zeros aside)" if 0 in series.value else ""
    if series.disruptions:
        return f"{text}, or by {words.percent(series.mape_fitted_periods)} without the disrupted periods."
    return f"{text}."


def _chart(results: Results, series: FittedSeries, size: Size) -> Chart:
    observable = series.observable
    noun, error = results.noun(observable), _error(results, series)
    caption = words.sentences(
        "The band is for the model's own curve, before the scatter of reported counts."
        if series is results.main
        else error,
        "Upright lines are the source's bounds." if series.lower else "",
        uneven(series),
    )
    if results.summary.national and series.likelihood == "survey":
        noun = series.name
    unit, interval = results.unit(observable, series), results.interval.capitalize()
    return Chart(
        f"fit-{observable}",
        f"Fit to {noun}",
        partial(timelines.fit, results.timeline, series, unit, interval),
        f"The data for {noun} with the fitted curve and its 95% band. {error}",
        caption,
        size,
    )
