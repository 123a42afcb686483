"""What a cohort's report says in place of a forecast, a fit over time and R0."""

from collections.abc import Iterator
from functools import partial

from scipy.stats import chi2

from fractb.report import words
from fractb.report.blocks import Block, Cell, Chart, Finding, SideBySide, Table, Text
from fractb.report.figures.hazards import cumulative_risks, hazards, rival_name
from fractb.report.view import Results
from fractb.results.cohort import Cohort, Rival

_CLOSE = 4.0  # in AIC


def _unit(results: Results) -> str:
    return results.axis.unit or "year"


def _aic(rival: Rival) -> float:
    return rival.deviance + 2 * rival.unknowns


def subtitle(results: Results, cohort: Cohort) -> str:
    return (
        f"The {results.summary.model.name} model, fitted to {words.whole(sum(cohort.events))} events among "
        f"{words.whole(cohort.at_risk[0])} people, from {cohort.span} {_unit(results)}s after entry"
    )


def findings(results: Results, cohort: Cohort) -> list[Finding]:
    final = results.summary.forecast.final
    detail = (
        "The share who have had the event by then, if nothing else removes them. The 95% interval is "
        f"{words.limits(final, _percent)}. This lies past the follow-up, so it rests on the model."
    )
    return [
        Finding("Which wait fits best?", *_comparison(cohort), "hazard"),
        Finding(f"Risk by {final.label}", words.centre(final, _percent), detail, "hazard", results.caveat),
    ]


def _percent(share: float) -> str:
    return words.percent(100 * share)


def _comparison(cohort: Cohort) -> tuple[str, str]:
    """A short answer, and its grounds."""
    ranked = sorted(cohort.rivals, key=_aic)
    close = [rival for rival in ranked if _aic(rival) - _aic(ranked[0]) < _CLOSE]
    gains = [
        f"{words.decimals(abs(gain), 1)} {'better' if gain > -0.05 else 'worse'} than the {name} model"
        for name, gain in cohort.gains.items()
    ]
    answer = rival_name(ranked[0]) if len(close) == 1 else "No clear winner"
    own, spare = cohort.rivals[0], len(cohort.events) - cohort.rivals[0].unknowns
    return answer, words.sentences(
        f"In deviance, the {rival_name(own)} model is {', and '.join(gains)}.",
        "It still misses the counts by more than chance allows."
        if spare > 0 and chi2.sf(own.deviance, spare) < 0.05
        else "",
        "There are too few intervals to tell waits apart." if spare <= 0 else "",
    )


def hazard_blocks(results: Results) -> Iterator[Block]:
    cohort = results.summary.cohort
    if not cohort:
        return
    unit, grounds = _unit(results), _comparison(cohort)[1]
    background = "It includes the background mortality." if any(cohort.background) else ""
    yield Text(grounds, "lead")
    yield Text(
        "In the exponential model a share of the cohort has the event at a constant rate, and the rest never "
        "do. In the fast and slow model the rest have it too, at a lower constant rate. A Mittag-Leffler "
        "wait of order below 1 has a hazard that keeps falling as a power of time: a line on log axes."
    )
    yield Chart(
        "hazard",
        "The hazard, on log axes",
        partial(hazards, cohort, unit),
        f"The hazard in each interval, with three models. {grounds}",
        words.sentences(
            "Data and models are averaged over each interval. Upright lines are 95% intervals.", background
        ),
        "wide",
    )
    risks = Chart(
        "cumulative-risk",
        "Cumulative risk",
        partial(cumulative_risks, cohort, unit),
        "The share who have had the event by the end of each interval, with three models.",
        background,
    )
    yield SideBySide([risks, _rivals(cohort)])
    yield _life_table(cohort, unit)


def _rivals(cohort: Cohort) -> Table:
    least, one_place = min(map(_aic, cohort.rivals)), partial(words.decimals, places=1)
    return Table(
        "rivals",
        "The three models at their best fits",
        ["Model", "Unknowns", "Deviance", "Extra AIC"],
        [
            [
                Cell(rival_name(rival)),
                words.number_cell(rival.unknowns, words.whole),
                words.number_cell(rival.deviance, one_place),
                words.number_cell(_aic(rival) - least, one_place),
            ]
            for rival in cohort.rivals
        ],
        f"A sound model's deviance is near the number of intervals, {len(cohort.events)}, less its unknowns. "
        f"A difference in AIC under about {_CLOSE:g} does not separate two models.",
    )


def _life_table(cohort: Cohort, unit: str) -> Table:
    return Table(
        "life-table",
        "Events observed, and expected by each model",
        [f"{unit.capitalize()}s", "At risk", "Events", *map(rival_name, cohort.rivals)],
        [
            [
                Cell(f"{cohort.start[place]:g} to {cohort.end[place]:g}"),
                *(
                    words.number_cell(column[place], words.exact)
                    for column in (cohort.at_risk, cohort.events)
                ),
                *(words.number_cell(rival.expected[place], words.count) for rival in cohort.rivals),
            ]
            for place in range(len(cohort.events))
        ],
        folded=len(cohort.events) > 12,
    )
