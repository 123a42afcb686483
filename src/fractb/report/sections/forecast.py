"""The baseline forecast, and how the later data bore it out."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from fractb.forecast.predict import BASELINE
from fractb.report import words
from fractb.report.blocks import Block, Cell, Chart, SideBySide, Table, Text
from fractb.report.figures import timelines
from fractb.report.view import Quantiles, Results, span, uneven
from fractb.results.forecast import SkillRecord
from fractb.results.interval import BAND, Interval
from fractb.results.series import ObservedValues
from fractb.text import in_words


class HeldOutCount(NamedTuple):
    """A later observation beside the forecast for its period."""

    label: str
    value: float
    forecast: Interval

    @property
    def side(self) -> str:
        if self.value > self.forecast.upper:
            return "above"
        return "below" if self.value < self.forecast.lower else "inside"


def band_at(quantiles: Quantiles, place: int) -> Interval:
    return Interval(**{name: float(quantiles[level][place]) for name, level in BAND.items()})


def _outcomes(results: Results) -> list[HeldOutCount]:
    later, periods = results.summary.later, results.summary.forecast
    if not later:
        return []
    places = {label: place for place, label in enumerate(periods.labels)}
    quantiles = results.forecasts[BASELINE][results.reported]
    return [
        HeldOutCount(label, value, band_at(quantiles, places[label]))
        for label, value in zip(later.labels, later.value, strict=True)
        if label in places
    ]


def later_sentence(results: Results, brief: bool = False) -> str:
    outcomes = _outcomes(results)
    if not outcomes:
        return ""
    sides = [outcome.side for outcome in outcomes]
    inside, unseen = sides.count("inside"), f"{len(sides)} later count{'s' if len(sides) > 1 else ''}"
    if brief:
        return f"So far, {inside} of {unseen} fell inside its band."
    periods = span([outcome.label for outcome in outcomes])
    missed = [f", {sides.count(side)} {side} it" for side in ("above", "below") if side in sides]
    return (
        f"Of {unseen} that the fit did not see ({periods}), {inside} fell inside the 95% interval"
        f"{''.join(missed)}."
    )


def blocks(results: Results) -> Iterator[Block]:
    periods, baseline = results.summary.forecast, results.forecasts[BASELINE]
    noun, final = results.noun(results.reported), periods.final
    outlook = f"The forecast of {noun} for {final.label} is {_in_words(results, final)}."
    yield Text(words.sentences(outlook, later_sentence(results)), "lead")
    yield Chart(
        "forecast",
        f"Forecast of {noun}, {span(periods.labels)}",
        _fan(results, results.reported, results.summary.later),
        words.sentences(f"Fan chart of {noun}.", outlook, later_sentence(results)),
        words.sentences(
            "The bands allow for uncertain parameters and for the scatter of reported counts.",
            uneven(results.main),
            periods.method.description,
        ),
        "wide",
    )
    later = _outcomes(results)
    if later:
        yield _later_table(later)
    if periods.record:
        yield from _record(periods.record, is_whole=results.summary.national is not None)
    outcomes = [name for name in results.outcomes if name not in results.summary.uninformed]
    missing = results.summary.missing
    if missing:
        yield Text(words.sentences(*missing))
    others = outcomes[1:]
    if others:
        yield Text("What the model implies", "heading")
        yield Text(
            "These come from the same draws as the forecast above, and assume that the model is right. "
            "Those without data points were not fitted, and rest on its structure and priors."
        )
        yield SideBySide([_implied(results, name) for name in others])
    yield Table(
        "forecast",
        "The forecast for each period",
        [
            "Period",
            *(f"{words.capital(results.noun(name))} ({results.interval})" for name in outcomes),
        ],
        [
            [
                Cell(label),
                *(words.interval_cell(band_at(baseline[name], place), words.count) for name in outcomes),
            ]
            for place, label in enumerate(periods.labels)
        ],
        "Medians of the baseline forecast.",
        folded=True,
    )
    if not results.has_scenarios_or_targets:  # otherwise they follow those
        yield from (Text(note, "aside") for note in results.summary.forecast.notes)


def _record(record: SkillRecord, is_whole: bool) -> Iterator[Block]:
    """`is_whole` says that the record is of the whole method, in which a model's curve has no part."""
    names = {"method": "This method", "no_change": "No change", "line": "A straight line"}
    horizons = {"next year": record.next_year, "over five years": record.five_years}
    verdicts = []
    for horizon, errors in horizons.items():
        better = [names[rival].lower() for rival in ("no_change", "line") if errors[rival] < errors["method"]]
        if better:
            verdicts.append(f"{words.capital(horizon)}, {in_words(better)} did better here.")
    yield Text("Its record here", "heading")
    yield Text(
        words.sentences(
            *(verdicts or ["The method did better here than both no change and a straight line."]),
            f"Its 95% intervals held {record.covered} of {record.forecasts} later counts.",
        )
    )
    yield Table(
        "record",
        f"Mean error of forecasts made from each year, {record.first} to {record.last}",
        ["Forecast", "Next year", "One to five years"],
        [
            [Cell(name), *(words.number_cell(errors[key], words.percent) for errors in horizons.values())]
            for key, name in names.items()
        ],
        words.sentences(
            "The line carries on the last five years' mean change. 2020 and 2021 are not scored. Each "
            "forecast used only the years before it, but as they stand today, which flatters the method a "
            "little.",
            "" if is_whole else "This leaves out the model's own trend; a backtest scores both.",
        ),
    )


def _in_words(results: Results, band: Interval) -> str:
    return words.with_limits(band, words.spoken, results.interval)


def _fan(results: Results, observable: str, later: ObservedValues | None) -> partial:
    series, national = results.series_of(observable), results.summary.national
    if series is results.main and observable != results.reported:
        series = None  # its data are only the part that was reported
    comparable = series and results.period(series) == results.period(results.main)
    return partial(
        timelines.fan,
        results.timeline,
        results.summary.forecast,
        results.forecasts[BASELINE][observable],
        series if comparable else None,
        later,
        results.unit(observable),
        (national.history_times, national.history[observable]) if national else None,
    )


def _implied(results: Results, observable: str) -> Chart:
    final = band_at(results.forecasts[BASELINE][observable], -1)
    outlook = f"In {results.summary.forecast.labels[-1]}: {_in_words(results, final)}."
    title, draw = words.capital(results.noun(observable)), _fan(results, observable, None)
    return Chart(f"forecast-{observable}", title, draw, f"Fan chart of {observable}. {outlook}", outlook)


def _later_table(outcomes: list[HeldOutCount]) -> Table:
    return Table(
        "later-data",
        "The forecast against later data",
        ["Period", "Observed", "Forecast (95% interval)", "Where it fell"],
        [
            [
                Cell(outcome.label),
                words.number_cell(outcome.value, words.exact),
                words.interval_cell(outcome.forecast, words.count),
                Cell(outcome.side, flagged=outcome.side != "inside"),
            ]
            for outcome in outcomes
        ],
        "Neighbouring periods tend to miss together, so they are not separate tests.",
        folded=len(outcomes) > 8,
    )
