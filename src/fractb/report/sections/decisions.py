"""What interventions would avert and cost, and which mix to choose."""

from collections.abc import Iterator, Sequence
from functools import partial

from fractb.forecast.end_tb import BASE_YEAR
from fractb.report import words
from fractb.report.blocks import Block, Bullets, Cell, Chart, Facts, SideBySide, Table, Text
from fractb.report.figures import decisions as figures
from fractb.report.view import Results, span
from fractb.results.decisions import Decisions, Mix, Option
from fractb.results.interval import Interval
from fractb.runs.deciding import target_sentence
from fractb.text import in_words


def blocks(results: Results) -> Iterator[Block]:
    decisions = results.summary.decisions
    if decisions is None:
        return
    options, period = decisions.options[1:], span(decisions.periods.labels)
    yield Text(_largest(decisions, results.interval), "lead")
    yield Facts({each.name: each.in_words for each in decisions.interventions})
    yield _health("interventions-health", f"Averted, {period}", options, decisions, results.interval)
    yield Text("Value for money", "heading")
    if decisions.caution:
        yield Text(decisions.caution.replace("`", '"'))
    yield from _charts(results, decisions)
    yield _money(options, decisions, results.interval)
    yield from _mixes(decisions, results.interval)
    yield Text("What this rests on", "heading")
    assumed = [f"{each.name}: {text}" for each in decisions.interventions for text in each.assumptions]
    if assumed:
        yield Bullets(assumed)
    yield Table(
        "interventions-evidence",
        "Each figure and its source",
        ["For", "Figure", "Value (95% interval)", "Source"],
        [
            [Cell(row.owner), Cell(words.capital(row.what)), Cell(row.value), Cell(row.source)]
            for row in decisions.evidence
        ],
    )
    yield from (Text(note, "aside") for note in decisions.notes)


def _short(value: float) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "M")):
        if abs(value) >= size * 0.9995:
            return words.number(value / size) + suffix
    return words.count(value)


def _spread(entry: Interval) -> Cell:
    return words.interval_cell(entry, _short)


def _largest(decisions: Decisions, interval: str) -> str:
    best = max(decisions.options, key=lambda option: option.dalys.mean)
    if best.dalys.mean <= 0:
        return "None of these interventions is expected to improve health at these coverages."
    names = [name for name, share in best.coverages.items() if share]
    what = f"{in_words(names)} together avert" if len(names) > 1 else f"{names[0]} averts"
    return (
        f"In this model, {what} {words.with_limits(best.cases, words.spoken, interval)} cases and "
        f"{words.with_limits(best.deaths, words.spoken)} deaths by {decisions.periods.labels[-1]}. "
        "Coverage is on top of what is done today, and effects rest partly on the assumptions below."
    )


def _health(name: str, title: str, mixes: Sequence[Mix], decisions: Decisions, interval: str) -> Table:
    falls = list(mixes[0].falls)[:1]
    before = [words.fall_cell(decisions.options[0].falls[key]).text.lower() for key in falls]
    return Table(
        name,
        title,
        [
            "Option",
            "Cases",
            "Deaths",
            "DALYs",
            *(f"Fall in {key}, {BASE_YEAR} to {decisions.target_year}" for key in falls),
        ],
        [
            [
                Cell(mix.name),
                *map(_spread, (mix.cases, mix.deaths, mix.dalys)),
                *(words.fall_cell(mix.falls[key]) for key in falls),
            ]
            for mix in mixes
        ],
        words.sentences(
            f"The baseline less the option in each of {decisions.draws:,} draws: the median and {interval}.",
            *(f"In the baseline, it is {fall}." for fall in before),
        ),
    )


def _charts(results: Results, decisions: Decisions) -> Iterator[Block]:
    labelled = ", with illustrative costs" if decisions.illustrated else ""
    frontier = sorted((o for o in decisions.options if o.status == "frontier"), key=lambda o: o.dalys.mean)
    yield Chart(
        "cost-effectiveness-plane",
        f"The cost-effectiveness plane{labelled}",
        partial(figures.plane, decisions),
        f"Net cost against DALYs averted. The frontier runs through {'; '.join(o.name for o in frontier)}.",
        "Small dots are draws, and large ones means. A hollow one is dominated: another option, or a blend "
        "of two, gives more health for less.",
        "wide",
    )
    yield SideBySide(
        [
            Chart(
                "acceptability",
                f"Acceptability curves{labelled}",
                partial(figures.acceptability, decisions),
                "The chance that each option has the most net benefit, as the worth of a DALY rises.",
                "Find what you can pay to avert a DALY, and read upwards.",
            ),
            Chart(
                "interventions-cases",
                "Cases under each option",
                partial(figures.cases, results.timeline, decisions),
                "Median new cases in each period, in the baseline and under each option.",
            ),
        ]
    )


def _money(options: Sequence[Option], decisions: Decisions, interval: str) -> Table:
    def reached(option: Option) -> Cell:
        own = [option.reached[name] for name, share in option.coverages.items() if share]
        return words.number_cell(own[0].median if len(own) == 1 else None, _short)

    return Table(
        "interventions-costs",
        f"Costs in {decisions.money}, discounted at {100 * decisions.discount:g}% a year",
        [
            "Option",
            "People reached",
            *_in_money(decisions, "Spending", "Treatment saved", "Net cost", "Per DALY", "Next step"),
            "Standing",
        ],
        [
            [
                Cell(option.name),
                reached(option),
                *(words.number_cell(each.mean, _short) for each in (option.spending, option.saved)),
                _spread(option.net_cost),
                *(words.number_cell(each, _short) for each in (option.cost_per_daly, option.incremental)),
                Cell(option.standing),
            ]
            for option in options
        ],
        f"Net cost is a median with its {interval}, and other costs are means. “Per DALY” is against the "
        "baseline, and negative where money is saved. “Next step” is the cost of each further DALY averted, "
        "over the option before on the frontier. Someone who is reached twice counts twice.",
    )


def _in_money(decisions: Decisions, *headings: str) -> list[str]:
    """An exported table loses its title, so each heading carries the label."""
    return [heading + (" (illustrative)" if decisions.illustrated else "") for heading in headings]


def _mixes(decisions: Decisions, interval: str) -> Iterator[Block]:
    mixes = [mix for mix in (decisions.budget, decisions.target) if mix]
    if not mixes:
        return
    yield Text("The mix to choose", "heading")
    best = decisions.budget
    if best:
        yield Text(
            f"The most health for {words.spoken(best.limit)} {decisions.money} comes from {best.in_words}."
        )
    target = decisions.target
    if target:
        falls = [
            f"{name} by {words.with_limits(target.falls[name], words.percent)}" for name in target.wanted
        ]
        yield Text(
            f"{target_sentence(target, decisions.target_year)} It cuts {in_words(falls)}, and the chance "
            f"that it meets the whole target is {words.chance(target.probability)}."
        )
    yield Table(
        "mix-coverages",
        "Coverages",
        ["Mix", *mixes[0].coverages, f"Mean spending ({decisions.money})"],
        [
            [
                Cell(mix.name),
                *(words.number_cell(100 * share, words.percent) for share in mix.coverages.values()),
                words.number_cell(mix.spending.mean, _short),
            ]
            for mix in mixes
        ],
    )
    yield _health("mix-health", "What they avert", mixes, decisions, interval)
