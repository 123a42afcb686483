"""R0, and how it changes over time."""

from collections.abc import Iterator
from functools import partial

from fractb.inference.evidence.profiles import R0
from fractb.report import words
from fractb.report.blocks import Block, Chart, Facts, SideBySide, Text
from fractb.report.figures import distributions, timelines
from fractb.report.view import Results
from fractb.results.parameters import (
    DefinedR0,
    ReproductionOverTime,
)


def blocks(results: Results) -> Iterator[Block]:
    r0 = results.summary.r0
    if isinstance(r0, DefinedR0):
        yield Text(_statement(results, r0), "lead")
        yield Text(
            "R0 is the number of new cases that one case would cause in a wholly susceptible population. "
            "Above 1, the disease can sustain itself. It comes from the model's next-generation matrix, so "
            "it is only as right as the model. Before seeing the data, the priors put it at "
            f"{words.with_limits(r0.prior_interval)}."
        )
        numbers = results.summary.reproduction_over_time
        yield SideBySide([_posterior(results, r0), *([_over_time(results, numbers)] if numbers else [])])
    else:
        yield Text(r0.undefined_because, "lead")
    published = r0.published
    if published:
        yield Text("Beside the published value", "heading")
        yield Facts(
            {
                "This fit": words.with_limits(r0, kind=results.interval) if results.has_r0 else "",
                "Published": f"{published.value:g} ({published.source})",
                "Why they differ": published.explanation,
            }
        )


def _statement(results: Results, r0: DefinedR0) -> str:
    return words.sentences(
        f"R0{' in ' + r0.at if r0.at else ''} is {words.with_limits(r0, kind=results.interval)}.",
        f"The chance that it is above 1 is {words.chance(r0.probability_above_one)}.",
        "It is not determined by the data, and mostly reflects the priors." if r0.determined is False else "",
    )


def _posterior(results: Results, r0: DefinedR0) -> Chart:
    published, label = r0.published.value if r0.published else None, results.posterior.capitalize()
    return Chart(
        "r0-posterior",
        f"{label} of R0",
        partial(distributions.r0_posterior, results.draws(R0), label, published),
        f"Histogram of R0. {_statement(results, r0)}",
    )


def _over_time(results: Results, numbers: ReproductionOverTime) -> Chart:
    bands = {"R0": numbers.r0, "Effective R": numbers.effective}
    moves = (
        f"{name} goes from {words.number(band.median[0])} to {words.number(band.median[-1])}"
        for name, band in bands.items()
    )
    return Chart(
        "r0-over-time",
        "R0 and effective R over time",
        partial(timelines.bands_over_time, results.timeline, numbers.time, bands, "New cases per case", 1),
        f"Reproduction numbers over the fitted periods. {'. '.join(moves)}.",
        "Medians with 95% limits. Effective R allows for those who are no longer susceptible.",
    )
