"""What a country's incidence rests on: how far each source moved it, and each assumption could."""

from collections.abc import Iterator

from fractb.report import words
from fractb.report.blocks import Block, Cell, Table, Text
from fractb.report.view import Results, span
from fractb.results.national import National, SourceEffect

_NO_EVIDENCE = (
    "No new evidence was given, so incidence is centred on the published estimate. Its interval allows for "
    "revisions like those that later editions have made. A survey, an inventory study or registered deaths "
    "could move it: see `fractb national --evidence`."
)
_DEPENDENCE = (
    "WHO's estimates are not independent data: many are worked out from the notifications. The fit follows "
    "their course, so its agreement with them is no test of it. To fit without them, run “fractb national "
    "--no-estimates”."
)


def blocks(results: Results) -> Iterator[Block]:
    national = results.summary.national
    if national is None or "incidence" in results.summary.uninformed:
        return
    for entry in results.run.inputs.spec.series:
        if entry.revised_by in results.summary.unknowns:
            yield Text(_NO_EVIDENCE, "lead")
        elif entry.observe == "incidence" and entry.level_error:
            yield Text(
                "The published estimate of incidence is taken as one uncertain reading. Later editions have "
                f"revised estimates like it by about {entry.level_error:.0%}, so other evidence can move it.",
                "lead",
            )
    if national.sources:
        yield _sources(results, national)
    if results.series_of("incidence"):
        yield Text(_DEPENDENCE, "aside")
    if national.assumptions:
        yield _assumptions(national)


def _sources(results: Results, national: National) -> Table:
    series, ill = results.summary.series, national.burden.incidence.median

    def row(source: SourceEffect) -> list[Cell]:
        own, note = series[source.series], ""
        if results.run.inputs.spec.all_series[source.series].relative_to:
            note = "The published estimate rests on it already, so here it tells only how long disease lasts."
        elif own.likelihood == "estimate":
            note = span(own.labels)
        return [
            Cell(words.capital(own.source_name), note=note),
            words.number_cell(ill / (1 + source.moved / 100), words.people),
            words.number_cell(source.moved, words.whole_change),
            Cell("" if source.opposed_by is None else words.capital(series[source.opposed_by].source_name)),
        ]

    return Table(
        "sources",
        f"How far each source moved the {words.people(ill)} who fell ill in {national.burden.year}",
        ["Source", "Incidence without it", "It moved incidence by", "It pulls against"],
        [row(source) for source in national.sources],
        "Each row is a fit without that source, and without any series that is fitted as a ratio to it. A "
        "warning on the first screen says where two sources cannot both be met.",
    )


def _assumptions(national: National) -> Table:
    ill, missed = national.burden.incidence.median, national.burden.missed.median
    return Table(
        "assumptions",
        "The assumptions that move it most",
        ["Assumption", "Taken as", "If it were", "Fell ill", "Missed"],
        [
            [
                Cell(words.capital(each.description), note=each.parameter),
                *(
                    words.number_cell(value, lambda v: words.number(v, 2))
                    for value in (each.usual, each.high)
                ),
                words.number_cell(ill * (1 + each.moved / 100), words.people),
                words.number_cell(max(missed + ill * each.moved / 100, 0), words.people),
            ]
            for each in national.assumptions
        ],
        "Each row moves one prior's centre to the top of its 95% range, and lets the fit follow. Rates are "
        "per year. The report's intervals allow for all of these.",
    )
