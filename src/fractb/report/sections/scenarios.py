"""What would change under each scenario, and the chance of meeting the End TB targets."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from fractb.forecast.plans.outcomes import value_in_words
from fractb.report import words
from fractb.report.blocks import Block, Cell, Chart, Facts, SideBySide, Table, Text
from fractb.report.figures import timelines
from fractb.report.sections.forecast import band_at
from fractb.report.view import Results, span
from fractb.results.forecast import EndTbTarget, ScenarioOutcome

_UNINFORMED = (
    "No data informed this. Compare the curves with each other, and do not quote their level or trend."
)


def blocks(results: Results) -> Iterator[Block]:
    forecast = results.summary.forecast
    scenarios, targets = forecast.scenarios, results.summary.end_tb
    if scenarios:
        yield Text(_largest_effect(results, scenarios), "lead")
        yield Facts({scenario.name: _described(scenario) for scenario in scenarios})
        yield from _plan_targets(scenarios, results.interval)
        yield SideBySide(list(_charts(results)))
        yield from _averted(results, scenarios)
    if targets:
        if scenarios:
            yield Text("The End TB targets", "heading")
        yield Text(_baseline_chance(targets[0]), "plain" if scenarios else "lead")
        milestones = [each for each in forecast.milestones if each.measure not in results.summary.uninformed]
        yield _targets(targets, results.interval)
        if milestones:
            table = _targets(milestones, results.interval)
            yield replace(table, name="milestones", title="The milestones for 2025", caption="")
    if results.has_scenarios_or_targets:
        yield from (Text(note, "aside") for note in results.summary.forecast.notes)


def _largest_effect(results: Results, scenarios: Sequence[ScenarioOutcome]) -> str:
    method = "Each scenario keeps the baseline's draws and history, and changes only what is listed."
    counted = {s.name: cases for s in scenarios if (cases := s.averted.get("cases")) and cases.is_known}
    best = max(counted, key=lambda name: counted[name].median, default=None)
    if best is None or counted[best].median <= 0:
        return words.sentences("No scenario is expected to avert cases." if counted else "", method)
    averted = words.with_limits(counted[best], words.spoken, results.interval)
    most = "the most cases" if len(counted) > 1 else "cases"
    return (
        f"In this model, “{best}” averts {most}: {averted} by {results.summary.forecast.labels[-1]}. {method}"
    )


def _described(scenario: ScenarioOutcome) -> str:
    description = scenario.description.strip()
    opening = "Its targets" if scenario.targets else "In the model"
    stop = "." if description[-1:] not in ".!?" else ""
    return words.sentences(description + stop, f"{opening}: {'; '.join(scenario.changes)}.")


def _plan_targets(scenarios: Sequence[ScenarioOutcome], interval: str) -> Iterator[Table]:
    rows = [
        [
            Cell(scenario.name),
            Cell(target.measure.replace("_", " ").capitalize()),
            Cell(str(target.year), (target.year,)),
            words.number_cell(target.value, partial(value_in_words, target.measure)),
            words.interval_cell(target.reached, partial(value_in_words, target.measure)),
            words.number_cell(target.chance, words.chance, flagged=not target.is_reachable),
        ]
        for scenario in scenarios
        for target in scenario.targets
    ]
    if rows:
        yield Table(
            "plan-targets",
            "Each plan's targets",
            ["Plan", "Measure", "Year", "Target", f"Reached ({interval})", "Chance that it can be met"],
            rows,
            "The chance is that enough people are ill, or there to be reached. It says nothing of money or "
            "staff.",
        )


def _charts(results: Results) -> Iterator[Chart]:
    periods = results.summary.forecast
    for observable in results.outcomes:
        paths = {name: found[observable] for name, found in results.forecasts.items()}
        ends = (f"{name} {words.spoken(band_at(q, -1).median)}" for name, q in paths.items())
        noun = results.noun(observable)
        yield Chart(
            f"scenarios-{observable}",
            f"{words.capital(noun)} under each scenario",
            partial(timelines.scenarios, results.timeline, periods, paths, results.unit(observable)),
            f"Median {noun} under each scenario. In {periods.labels[-1]}: {'; '.join(ends)}.",
            "Finding cases sooner can raise notifications while it lowers incidence."
            if noun == "notifications"
            else _UNINFORMED * (observable in results.summary.uninformed),
        )


def _averted(results: Results, scenarios: Sequence[ScenarioOutcome]) -> Iterator[Table]:
    rows = [
        [
            Cell(scenario.name),
            Cell(words.capital(results.noun(results.reported) if what == "notifications" else what)),
            words.interval_cell(averted, words.count),
            words.interval_cell(averted.percent, words.percent),
        ]
        for scenario in scenarios
        for what, averted in scenario.averted.items()
        if averted and (what, averted.observable) != ("cases", "notifications")
    ]
    if rows:
        yield Table(
            "averted",
            f"Averted in the model, {span(results.summary.forecast.labels)}",
            [
                "Scenario",
                "Outcome",
                f"Averted ({results.interval})",
                f"Percent of baseline ({results.interval})",
            ],
            rows,
            "The baseline less the scenario, draw by draw. A negative number means more, not fewer.",
        )


def _baseline_chance(target: EndTbTarget) -> str:
    return (
        f"WHO's End TB Strategy aims to cut {target.measure} by {target.target:g}% from 2015 to "
        f"{target.year}. In this model's baseline, the chance of that is "
        f"{words.chance(target.probability)}."
    )


def _targets(targets: Sequence[EndTbTarget], interval: str) -> Table:
    return Table(
        "end-tb",
        "Progress towards each target",
        ["Scenario", "Measure", "Target fall", f"Forecast fall ({interval})", "Chance of meeting it"],
        [
            [
                Cell(target.scenario),
                Cell(f"{target.measure.capitalize()}, {target.year}"),
                words.number_cell(target.target, words.percent),
                words.fall_cell(target.fall),
                words.number_cell(target.probability, words.chance),
            ]
            for target in targets
        ],
        "Falls are from the model's own 2015, in incidence per person and in the number of deaths. "
        "Limits are changes, so a fall is negative. The chances hold only as far as the model does.",
    )
