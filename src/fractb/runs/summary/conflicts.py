"""Warnings of a national fit: where its sources conflict, and where its place or years are hard ones."""

from collections.abc import Iterator

import numpy as np

from fractb.data.cells.names import listed
from fractb.inference.inputs.spec import FitSpec
from fractb.inference.inputs.tables import population_at
from fractb.results.national import FEW_CASES, STEADY_COUNT, National
from fractb.results.series import FittedSeries
from fractb.results.summary import Summary
from fractb.text import rounded

_MOST_OUTSIDE = 0.2  # the share of an estimate's years
_TELLING_MISS = 0.1  # some bounds are so narrow that passing them means nothing
_LARGE_MISS = 0.2  # of a count or a survey, each of which has errors beyond any bounds
_POPULATION_ERROR = 0.02  # about that of a census


def conflicts(summary: Summary, spec: FitSpec) -> Iterator[str]:
    national, main = summary.national, summary.main
    if national is None:
        return
    opponents = {source.series: source.opposed_by for source in national.sources}
    told = set()
    for position, series in enumerate(summary.series[1:], 1):
        opponent = opponents.get(position)
        miss = _outside_bounds(series)
        if miss is None:
            continue
        if opponent is None:
            yield f"The other figures conflict with {series.source_name}. {miss}"
        elif (pair := frozenset([position, opponent])) not in told:
            told.add(pair)
            names = f"{series.source_name}, and {summary.series[opponent].source_name}"
            yield f"Two sources conflict: {names}. {miss}"
    yield from _unfollowed_counts(main)
    if np.median((np.array(main.value) / np.subtract(main.end, main.start))[-5:]) < FEW_CASES:
        yield (
            f"With fewer than {FEW_CASES} cases a year, chance moves the counts as much as any trend. The "
            "fit gives expected numbers, and a single year can lie far from them."
        )
    yield from _population(national, spec)


def _unfollowed_counts(main: FittedSeries) -> Iterator[str]:
    counts, fitted = np.array(main.value), np.array(main.curve.median, float)
    is_missed = (np.abs(fitted - counts) > _LARGE_MISS * fitted) & (fitted >= STEADY_COUNT)
    if is_missed.any():
        periods = listed(np.array(main.labels)[is_missed], 6)
        yield (
            f"The notifications of {periods} lie over {_LARGE_MISS:.0%} from the fit, which takes them "
            "for faults in reporting. Check them."
        )


def _outside_bounds(series: FittedSeries) -> str | None:
    """An estimate must hold the fit's median in its last year and most others, and a survey in each."""
    if not (series.lower and series.upper):
        return None
    fitted, lower, upper = (
        np.array(each, float) for each in (series.curve.median, series.lower, series.upper)
    )
    telling = (_LARGE_MISS if series.likelihood == "survey" else _TELLING_MISS) * np.array(series.value)
    outside = ((fitted > upper) | (fitted < lower)) & (np.abs(fitted - series.value) > telling)
    if series.likelihood == "estimate":
        is_rounded = np.median(series.value) < FEW_CASES / 2  # to whole people, which can make bounds of it
        if is_rounded or not (outside[-1] or outside.mean() > _MOST_OUTSIDE):
            return None
    if not outside.any():
        return None
    last = np.flatnonzero(outside)[-1]
    others = (
        f" It is outside the bounds in {outside.sum()} of {len(outside)} years." if outside.sum() > 1 else ""
    )
    return (
        f"For {series.noun} in {series.labels[last]}, the fit has {rounded(fitted[last])} against "
        f"{rounded(series.value[last])} ({rounded(lower[last])} to {rounded(upper[last])}).{others}"
    )


def _population(national: National, spec: FitSpec) -> Iterator[str]:
    if spec.demography is None or "population" not in national.history:
        return
    wanted = population_at(spec.demography, np.array(national.history_times))
    errors = np.array(national.history["population"].median) / wanted - 1
    if np.median(np.abs(errors)) > _POPULATION_ERROR:
        yield (
            f"The model's population is up to {np.abs(errors).max():.0%} away from its table, so its rates "
            "per head are wrong. An order below 1 slows births and deaths too: use --order 1."
        )
