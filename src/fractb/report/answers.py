"""The first screen of a national report: a ministry's questions, answered with no parameter's name."""

from math import isnan

import numpy as np

from fractb.forecast.end_tb import BASE_YEAR
from fractb.forecast.predict import BASELINE
from fractb.report import words
from fractb.report.blocks import Finding
from fractb.report.view import Results
from fractb.results.forecast import EndTbTarget
from fractb.results.national import STEADY_COUNT, National, RateChange
from fractb.results.parameters import DefinedR0

_IN_REACH = ((0.05, "Out of reach"), (0.5, "Possible"), (np.inf, "In reach"))  # by the chance of meeting it
MOSTLY_IMPORTED = 0.3  # the share of cases born abroad from which that shapes the epidemic


def findings(results: Results, forecast: Finding) -> list[Finding]:
    """None where no data informed the incidence, as they would then be the priors' answers."""
    national = results.summary.national
    if national is None or "incidence" in results.summary.uninformed:
        return []
    first = [answer(results, national) for answer in (_falling, _ill, _missed, _targets, _r0)]
    last = [answer(results, national) for answer in (_treated, _rests_on)]
    return [finding for finding in (*first, forecast, *last) if finding]


def _moved(change: float) -> str:
    return f"{'risen' if change > 0 else 'fallen'} {words.percent(abs(change))}"


def _falling(results: Results, national: National) -> Finding:
    yearly, recent, since = national.yearly_change, national.recent_change, national.since_base_year
    telling = recent if national.has_turned else yearly
    size = f"{words.percent(abs(telling.median))} a year"
    answers = {"falling": f"Yes, by {size}", "rising": f"No, it is rising {size}"}
    if national.has_turned:
        answers = {"falling": f"Lately, by {size}", "rising": f"Not lately: up {size}"}
    detail = words.sentences(
        f"The incidence rate changed by {words.with_limits(yearly, words.change, results.interval)} a year "
        f"from {yearly.first} to {yearly.last}.",
        f"Since {recent.first}: {words.with_limits(recent, words.change)}."
        if recent.first > yearly.first
        else "",
        _since(since) if since else "",
    )
    answer = (
        "Too few cases to tell" if national.is_small else answers.get(telling.direction, "No clear change")
    )
    return Finding("Is TB falling?", answer, detail, "epidemic", results.caveat)


def _since(change: RateChange) -> str:
    theirs = (
        "" if isnan(change.published) else f"; by the published estimate it has {_moved(change.published)}"
    )
    return f"In all since {change.first} it has {_moved(change.median)}{theirs}."


def _ill(results: Results, national: National) -> Finding:
    burden, foreign = national.burden, national.figures.get("foreign_born", 0)
    theirs = burden.published_incidence
    deaths = f"About {words.with_limits(burden.deaths, words.people)} died of TB."
    if burden.deaths.median < 5:
        deaths = f"In a usual year, at most {np.ceil(burden.deaths.upper):.0f} would die of TB."
    detail = words.sentences(
        f"That is {words.centre(burden.incidence_rate, words.count)} per 100,000. The {results.interval} is "
        f"{words.limits(burden.incidence, words.people)}.",
        "" if isnan(theirs) else f"The published estimate is {words.people(theirs)}.",
        deaths if "deaths" not in results.summary.uninformed else "",
        f"Of those notified, {foreign:.0%} were born abroad." if foreign >= MOSTLY_IMPORTED else "",
    )
    answer = words.centre(burden.incidence, words.people)
    if national.is_small:
        answer = f"About {answer}"
    return Finding(f"How many fell ill in {burden.year}?", answer, detail, "epidemic", results.caveat)


def _missed(results: Results, national: National) -> Finding:
    burden, question = national.burden, "How many are missed?"
    notified = (
        "" if isnan(burden.notified) else f"{words.people(burden.notified)} were notified in {burden.year}."
    )
    share = words.with_limits(burden.missed_percent, words.whole_percent, results.interval)
    theirs = burden.published_incidence - burden.notified
    if national.is_small:
        detail = words.sentences(notified, f"So few cannot show a gap. Over several years it may be {share}.")
        return Finding(question, "Too few to tell", detail, "epidemic", results.caveat)
    parts = ""
    if burden.undiagnosed and burden.unreported:
        parts = (
            f"About {words.with_limits(burden.undiagnosed, words.people)} were not diagnosed, and "
            f"{words.with_limits(burden.unreported, words.people)} were diagnosed but not reported."
        )
    detail = words.sentences(
        f"That is {share} of those who fell ill.",
        parts,
        notified,
        "Chance moves so small a count, so the gap is the model's own."
        if burden.notified < STEADY_COUNT
        else "",
        f"The published estimate leaves a gap of {words.people(theirs)}." if theirs > 0 else "",
    )
    answer = words.centre(burden.missed, words.people) if burden.missed.median >= 1 else "Few or none"
    return Finding(question, answer, detail, "epidemic", results.caveat)


def _outlook(targets: list[EndTbTarget], aim: str) -> str:
    """The changes up to the first of their years."""
    parts = (
        f"{'the incidence rate' if target.measure == 'incidence' else target.measure} "
        f"{words.with_limits(words.as_change(target.fall), words.whole_change)}, against a {aim} of "
        f"−{target.target}%"
        for target in targets
        if target.year == targets[0].year
    )
    return f"{BASE_YEAR} to {targets[0].year}: {'; '.join(parts)}."


def _targets(results: Results, national: National) -> Finding | None:
    summary = results.summary
    targets, milestones = (
        [each for each in every if each.scenario == BASELINE and each.measure not in summary.uninformed]
        for every in (summary.end_tb, summary.forecast.milestones)
    )
    if not targets or national.since_base_year is None:
        return None
    first, left = targets[0], targets[0].year - national.burden.year
    needed = 100 * (
        1 - ((100 - first.target) / (100 + national.since_base_year.median)) ** (1 / max(left, 1))
    )
    detail = words.sentences(
        f"On the present course, {_outlook(targets, 'target')}",
        f"The first needs a fall of {words.percent(needed)} a year from now."
        if needed > 0 and left > 0
        else "",
        f"Its chance is {words.chance(first.probability)}.",
        _outlook(milestones, "milestone") if milestones else "",
    )
    answer = next(word for chance, word in _IN_REACH if not first.probability >= chance)
    return Finding("Are the End TB targets in reach?", answer, detail, "scenarios", results.caveat)


def _r0(results: Results, national: National) -> Finding | None:
    r0, over_time = results.summary.r0, results.summary.reproduction_over_time
    if not isinstance(r0, DefinedR0) or over_time is None:
        return None
    detail = words.sentences(
        f"New cases from each case if nobody had been infected before, with {r0.at or 'present'} rates of "
        f"diagnosis and treatment. The {results.interval} is {words.limits(r0)}.",
        f"With today's immunity it is {words.with_limits(over_time.effective.at(-1))}.",
        "Below 1, TB persists on old and imported infection." if r0.upper < 1 else "",
        "It rests mostly on the priors." if r0.determined is False else "",
    )
    return Finding("What is R0 now?", words.centre(r0), detail, "r0", results.caveat)


def _treated(results: Results, national: National) -> Finding | None:
    success = national.figures.get("treatment_success")
    if success is None:
        return None
    detail = (
        f"Of the new and relapse patients who began in {national.figures['cohort_year']:.0f}, as reported to "
        "WHO. The rest died, were not cured, were lost, or were not evaluated."
    )
    return Finding("How many are treated successfully?", f"{success:.0%}", detail, "parameters")


def _rests_on(results: Results, national: National) -> Finding | None:
    """The sources and the assumptions that move the number who fell ill most."""
    sources = sorted((s for s in national.sources if abs(s.moved) >= 1), key=lambda s: -abs(s.moved))[:2]
    if national.is_small or not national.assumptions:
        return None
    moves = (
        f"{words.capital(results.summary.series[each.series].source_name)} moved it "
        f"{words.whole_change(each.moved)}."
        for each in sources
    )
    burden = national.burden
    assumed = (
        f"With the {each.description} at {words.number(each.high, 2)}, not {words.number(each.usual, 2)}, it "
        f"would be {words.people(burden.incidence.median * (1 + each.moved / 100))}."
        for each in national.assumptions[:2]
        if abs(each.moved) >= 1
    )
    largest = max(abs(each.moved) for each in national.assumptions)
    answer = f"One assumption can move it {words.whole_percent(max(largest, 1))}"
    return Finding("What does the number ill rest on?", answer, words.sentences(*moves, *assumed), "evidence")
