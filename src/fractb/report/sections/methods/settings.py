"""The settings that change what is fitted, as sentences of the methods paragraph."""

from collections.abc import Iterator, Mapping

from fractb.inference.forward.base import MEASURE_IN_WORDS
from fractb.inference.inputs.spec import SeriesSpec
from fractb.models.schema import Setting
from fractb.report import words
from fractb.report.view import Results
from fractb.results.series import FittedSeries
from fractb.text import in_words

_CONVERSIONS = {
    "cumulative": "Its running totals were differenced.",
    "rate": "Its rates were turned into counts.",
}
_MOST_LISTED = 8  # more would swamp the paragraph, and the report's tables hold them all


def cited(source: str) -> str:
    return f" ({source})" if source else ""


def model_settings(results: Results) -> Iterator[str]:
    """What the fit file adds to the model, or changes in it."""
    summary, spec, model = results.summary, results.run.inputs.spec, results.summary.model
    if spec.strata:
        yield f"It was stratified by {in_words(spec.strata)}."
    if model.time_scale != 1:
        yield f"The derivatives' time scale τ was {model.time_scale:g} {model.time_unit}s."
    yield from model.operator_notes
    if spec.start is not None:
        yield f"The system, and its memory, started in {spec.start}."
    if spec.initial_state == "equilibrium":
        yield "The system started at its endemic equilibrium."
    if results.run.inputs.model.national:
        scaled = "was" if spec.scaling == "national" else "was not"
        yield f"The model {scaled} scaled to the place's population and cases."
    if not spec.nation:  # whose settings are the national model itself
        yield from _overrides(spec.parameters, "In place of the model's own values, we set")
        yield from _overrides(spec.compartments, "For the initial state, we set")
    if summary.time_varying:
        yield f"We let {in_words(summary.time_varying)} change over time."
    if spec.drifts:
        drifting = in_words(each.parameter for each in spec.drifts)
        yield f"Of those, {drifting} followed random walks with damped slopes."
    if spec.demography:
        source = cited(spec.demography.source)
        yield f"Births, deaths and migration followed a table of the population{source}."
    if spec.run_in:
        yield f"The model ran in for {spec.run_in.length:g} {model.time_unit}s before the data."


def _overrides(settings: Mapping[str, Setting], opening: str) -> Iterator[str]:
    listed = [f"{words.shown(name)} to {_stated(setting)}" for name, setting in settings.items()]
    if len(listed) > _MOST_LISTED:
        listed[_MOST_LISTED - 1 :] = [f"{len(listed) - _MOST_LISTED + 1} more as the fit file says"]
    if listed:
        yield f"{opening} {in_words(listed)}."


def _stated(setting: Setting) -> str:
    limits = "" if setting.bounds is None else f" between {setting.bounds[0]:g} and {setting.bounds[1]:g}"
    if not setting.fixed and (setting.prior or setting.bounds or setting.fixed is False):
        prior = f" with the prior {setting.prior}" if setting.prior else ""
        return f"be estimated{limits}{prior}"
    if setting.value is None:
        return "stay at the model's value" if setting.fixed else "stay as in the model"
    return f"{setting.value:g}" if isinstance(setting.value, float) else setting.value


def series_settings(results: Results, series: FittedSeries, entry: SeriesSpec) -> Iterator[str]:
    """How one series was made from its file, and how it is tied to the model."""
    if results.summary.cohort:
        yield from _cohort_settings(entry)
    else:
        measured = MEASURE_IN_WORDS[series.measure]
        yield f"“{series.name}” was compared with the model's {series.observable}, {measured}."
    if entry.kind in _CONVERSIONS:
        yield _CONVERSIONS[entry.kind]
    if entry.where:
        chosen = in_words(f"{column} is {value}" for column, value in entry.where.items())
        yield f"We used the rows where {chosen}."
    if entry.sum_over:
        yield f"It was summed over {in_words(entry.sum_over)}."
    if entry.empty == "zero":
        yield "Periods without a value were taken as zero."
    if entry.reporting:
        yield f"The share reported was set to {_stated(entry.reporting)}."
    if entry.relative_error:
        yield f"Its relative error was taken as {100 * entry.relative_error:g}%."
    if entry.change_error:
        yield f"The error of its yearly change was taken as {100 * entry.change_error:g}%."
    yield from _overrides(entry.noise, "For its noise, we set")


def _cohort_settings(entry: SeriesSpec) -> Iterator[str]:
    if entry.lost:
        yield "Those lost during an interval counted for half of it."
    if isinstance(entry.background, str):
        yield f"The events included other deaths, at the rates in the column “{entry.background}”."
    elif entry.background:
        yield f"The events included other deaths, at a rate of {entry.background:g}."
