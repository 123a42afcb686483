"""Predictive checks and residuals."""

from collections.abc import Iterator
from functools import partial

from fractb.report import words
from fractb.report.blocks import Block, Cell, Chart, Row, Table, Text
from fractb.report.figures import timelines
from fractb.report.results import Results
from fractb.report.words import Entry

_DOUBTFUL = 0.05
_PREDICTIVE = {
    "scatter": "Too much scatter",
    "largest_residual": "An extreme value",
    "autocorrelation": "Runs of like errors",
    "trend": "A trend in the errors",
}
_CLASSICAL = {"ljung_box_p": "Autocorrelation (Ljung–Box)", "normality_p": "Non-normality (Shapiro–Wilk)"}


def blocks(results: Results) -> Iterator[Block]:
    every = results.summary["series"]
    doubts = [
        f"{results.noun(series['observable'])} ({', '.join(failed)})"
        for series in every
        if (failed := [test[0].lower() + test[1:] for test, p in _p_values(series).items() if _is_low(p)])
    ]
    yield Text(
        f"At the {_DOUBTFUL:.0%} level, the checks cast doubt on the fit to {words.listed(doubts)}."
        if doubts
        else f"No check fails at the {_DOUBTFUL:.0%} level. That does not prove the model right.",
        "lead",
    )
    yield Text(
        "A sound model can simulate data like the real ones, first loosely from its priors and then "
        "closely once fitted. Its residuals, after any carry-over from earlier periods, show no pattern."
    )
    for series in every:
        if len(every) > 1:
            yield Text(words.capital(results.noun(series["observable"])), "heading")
        simulated = (_simulated(results, series, source) for source in ("prior", "posterior"))
        yield Row([*simulated, _residuals(results, series), _tests(series)])


def _p_values(series: Entry) -> dict[str, float | None]:
    predictive = {label: series["predictive_p_values"][key] for key, label in _PREDICTIVE.items()}
    return predictive | {label: series["residual_tests"][key] for key, label in _CLASSICAL.items()}


def _is_low(p: float | None) -> bool:
    return p is not None and p < _DOUBTFUL


def _simulated(results: Results, series: Entry, source: str) -> Chart:
    observable = series["observable"]
    unit = results.unit(observable, series)
    return Chart(
        f"{source}-predictive-{observable}",
        f"Data simulated from the {source}",
        partial(timelines.replicated, results.timeline, series, f"{source}_predictive", unit),
        f"The data for {results.noun(observable)} over the 95% band of data simulated from the {source}.",
    )


def _residuals(results: Results, series: Entry) -> Chart:
    correlation = series["residual_tests"]["autocorrelation"]
    reading = "" if correlation is None else f"Their correlation at lag one is {words.decimals(correlation)}."
    return Chart(
        f"residuals-{series['observable']}",
        "Residuals",
        partial(timelines.residuals, results.timeline, series),
        words.sentences(f"Residuals of {results.noun(series['observable'])} over time.", reading),
        reading,
    )


def _tests(series: Entry) -> Table:
    return Table(
        f"checks-{series['observable']}",
        "Tests of the residuals",
        ["Looks for", "p"],
        [
            [Cell(test), words.number_cell(p, words.p_value, _is_low(p))]
            for test, p in _p_values(series).items()
        ],
        words.sentences(
            "The first four are posterior predictive p-values. A small p is a sign of misfit.",
            "These data are smooth estimates, not separate measurements, so the tests say little."
            * (series["likelihood"] == "estimate"),
        ),
    )
