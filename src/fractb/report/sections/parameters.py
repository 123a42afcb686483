"""The estimates, their posteriors, and the values that were not estimated."""

from collections.abc import Iterator
from functools import partial

from fractb.inference.evidence.identifiability import DETERMINED_FROM
from fractb.inference.evidence.profiles import R0
from fractb.models.model import AUXILIARY
from fractb.report import words
from fractb.report.blocks import Block, Cell, Chart, SideBySide, Table, Text
from fractb.report.figures import distributions, timelines
from fractb.report.view import Results
from fractb.results.parameters import (
    DescribedEstimate,
    Fixed,
    ParameterPath,
    Unknown,
)
from fractb.text import in_words

UNDETERMINED = "not determined by the data"
_MOST_PAIRED = 7
_PRIOR_REACH = 2.0


def blocks(results: Results) -> Iterator[Block]:
    summary, unknowns = results.summary, _listed(results)
    steps = len(summary.unknowns) - len(unknowns)
    loose = sum(not entry.determined for entry in unknowns.values())
    vague = [words.shown(name) for name, entry in unknowns.items() if entry.determined and entry.is_vague]
    yield Text(
        words.sentences(
            f"The data determine {len(unknowns) - loose} of the {len(unknowns)} unknowns.",
            "What is shown for the rest mostly reflects the priors." if loose > 0 else "",
            f"Though narrower than the prior, the range of {in_words(vague)} is still over a hundredfold."
            if vague
            else "",
            f"{steps} more are the steps of the drifting rates, which are shown over time."
            if steps > 0
            else "",
        ),
        "lead",
    )
    yield _estimates(results)
    if summary.time_varying:
        yield Text("Parameters that change over time", "heading")
        yield SideBySide([_path_chart(results, name, path) for name, path in summary.time_varying.items()])
    yield Text("Before and after seeing the data", "heading")
    yield Text(f"Blue bars are the {results.posterior} density. The dashed line is the prior.")
    yield SideBySide([_posterior(results, name, entry) for name, entry in unknowns.items()])
    yield from _pairs(results)
    derived = summary.derived
    if derived:
        rows = [[_named(name, entry), words.interval_cell(entry)] for name, entry in derived.items()]
        header = ["Quantity", f"Median ({results.interval})"]
        yield Table("derived", "Values that follow from the unknowns", header, rows, folded=True)
    held = {
        n: Fixed(value=e.estimate, description=e.description)
        for n, e in summary.parameters.items()
        if e.fixed
    }
    fixed = {name: entry for name, entry in summary.fixed.items() if not entry.driven} | held
    if fixed:
        rows = [[_named(name, e), words.number_cell(e.value, words.exact)] for name, e in fixed.items()]
        caption = "These are taken as known, so no interval in this report allows for error in them."
        yield Table("fixed", "Values that were fixed", ["Quantity", "Value"], rows, caption, folded=True)


def _listed(results: Results) -> dict[str, Unknown]:
    return {name: entry for name, entry in results.summary.unknowns.items() if entry.role != AUXILIARY}


def _named(name: str, entry: DescribedEstimate | Fixed) -> Cell:
    return Cell(words.shown(name), note=entry.description)


def _standard_error(entry: Unknown) -> Cell:
    if not entry.determined:
        return Cell(UNDETERMINED, flagged=True)
    return Cell("at a bound") if entry.at_bound else words.number_cell(entry.standard_error)


def _estimates(results: Results) -> Table:
    return Table(
        "parameters",
        "Estimates",
        ["Parameter", "Prior", f"Median ({results.interval})", "Least squares", "Standard error"],
        [
            [
                _named(name, entry),
                Cell(entry.prior),
                words.interval_cell(entry),
                words.number_cell(entry.estimate),
                _standard_error(entry),
            ]
            for name, entry in _listed(results).items()
        ],
        f"Rates are per {results.summary.model.time_unit}. An unknown is determined if the data "
        f"remove at least {DETERMINED_FROM:.0%} of its prior variance. The standard error comes from the "
        f"curvature at the best fit, and is not given for the noise. {results.peak_note}".rstrip(),
    )


def _path_chart(results: Results, name: str, path: ParameterPath) -> Chart:
    known = results.run.inputs.model.parameters.get(name)
    unit = words.capital(known.description) if known and known.description else "Value"
    change = f"From {words.number(path.median[0])} to {words.number(path.median[-1])}"
    return Chart(
        f"course-{name}",
        f"{name} over time",
        partial(timelines.bands_over_time, results.timeline, path.time, {name: path}, unit, None),
        f"{name} over the fitted periods. {change}.",
        f"{change}: the median, with its 95% band.",
    )


def _posterior(results: Results, name: str, entry: Unknown) -> Chart:
    return Chart(
        f"posterior-{name}",
        "",
        partial(distributions.posterior, results.draws(name), "", entry.prior_quantiles, _PRIOR_REACH),
        f"The {results.posterior} of {name}, {words.with_limits(entry)}, over its prior, {entry.prior}.",
        size="quarter",
    )


def _pairs(results: Results) -> Iterator[Chart]:
    """The order and R0 come first, then what drives R0, the unknowns that trade off, and the rest."""
    combinations = results.summary.identifiability.undetermined_combinations
    structural = [name for name, entry in results.summary.unknowns.items() if entry.role == "model"]
    wanted = ["order", R0, *list(results.summary.sensitivity)[:3]]
    wanted += [*(name for each in combinations for name in each), *structural]
    ranked = [
        name
        for name in dict.fromkeys(wanted)
        if name in (R0, *_listed(results)) and name in results.run.chains
    ]
    if len(ranked) > 1:
        drawn = [results.draws(name) for name in ranked[:_MOST_PAIRED]]
        yield Chart(
            "pairs",
            "The unknowns in pairs",
            partial(distributions.pairs, drawn),
            f"Joint {results.posterior} of each pair among {in_words(draws.name for draws in drawn)}.",
            words.sentences(
                "Each name labels the column below it and the row to its left. Darker is more probable. A "
                "slanted cloud shows two values that trade off against each other.",
                f"On log scales: {in_words(logs)}." if (logs := [d.name for d in drawn if d.on_logs]) else "",
                f"Only {len(drawn)} of {len(ranked)} are drawn." * (len(ranked) > len(drawn)),
            ),
            "own",
        )
