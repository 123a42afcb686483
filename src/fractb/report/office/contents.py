"""What a brief says: the first screen's main answers, each plan in a row, and the limits."""

from fractb.forecast.end_tb import BASE_YEAR
from fractb.forecast.predict import BASELINE
from fractb.report import words
from fractb.report.blocks import Cell, Finding, Table
from fractb.report.sections import overview
from fractb.report.view import Results, span
from fractb.results.forecast import Averted, ScenarioOutcome

_TECHNICAL = ("r0", "order")  # the sections whose findings a national brief leaves to the report
_MOST_WARNINGS = 6


def headline_findings(results: Results) -> list[Finding]:
    findings = overview.findings(results)
    return (
        [each for each in findings if each.anchor not in _TECHNICAL] if results.summary.national else findings
    )


def plan_tables(results: Results) -> list[Table]:
    """What each plan or scenario is, and what it does."""
    summary = results.summary
    scenarios = summary.forecast.scenarios
    if not scenarios:
        return []
    described = [[Cell(each.name), Cell(_described(each))] for each in scenarios]
    measures = [name for name in ("cases", "deaths") if any(each.averted.get(name) for each in scenarios)]
    first = [
        target
        for target in summary.end_tb
        if (target.measure, target.year) == (summary.end_tb[0].measure, summary.end_tb[0].year)
    ]
    falls = {target.scenario: words.fall_cell(target.fall) for target in first}
    rows = [[Cell(each.name), *(_change(each.averted.get(name)) for name in measures)] for each in scenarios]
    header = ["Plan", *map(str.capitalize, measures)]
    caption = f"Each is set against the present course. Brackets are {results.interval}s."
    if falls:
        rows = [[*row, falls[row[0].text]] for row in rows]
        header.append(f"{first[0].measure.capitalize()}, {BASE_YEAR} to {first[0].year}")
        baseline, target = falls[BASELINE].text.lower(), first[0].target
        caption += f" On the present course, that last is {baseline}. End TB's target is {target}% down."
    return [
        Table("plans", "The plans", ["Plan", "What it sets"], described),
        Table("effects", f"Their effects, {span(summary.forecast.labels)}", header, rows, caption),
    ]


def _described(scenario: ScenarioOutcome) -> str:
    text = scenario.description or "; ".join(scenario.changes)
    return words.capital(text) if scenario.targets else text


def _change(averted: Averted | None) -> Cell:
    if averted is None or not averted.is_known:
        return Cell(words.MISSING)
    size, word = (words.as_change(averted), "more") if averted.median < 0 else (averted, "fewer")
    return Cell(f"{words.centre(size, words.people)} {word} ({words.limits(size, words.people)})")


def limits(results: Results) -> list[str]:
    summary = results.summary
    found = [
        "These are a model's estimates. Each interval has a 95% chance of holding the truth, if the model is "
        "right."
    ]
    if summary.forecast.scenarios:
        found.append(
            "No data can test the effect of a plan. It rests on trials elsewhere, and on assumptions."
        )
    found += summary.missing[:1]
    warnings = [text for text in summary.warnings if "MCMC" not in text]
    found += warnings[:_MOST_WARNINGS]
    if len(warnings) > _MOST_WARNINGS:
        found.append("The full report has further warnings.")
    credits = summary.national.credits if summary.national else [each.credit for each in summary.series]
    sources = "; ".join(dict.fromkeys(credit.partition(". ")[0] for credit in credits if credit))
    made = f"Made with fractb {summary.versions['fractb']}. The full report has the methods."
    return [*found, words.sentences(f"Data: {sources}." if sources else "", made)]
