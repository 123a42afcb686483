"""The origins of a backtest, and what was known at each."""

import math
from collections.abc import Sequence

import numpy as np

from fractb.arrays import Ints
from fractb.data.axis import TimeAxis
from fractb.data.series import Series
from fractb.errors import InputError
from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import Change
from fractb.inference.problem.clock import span_of
from fractb.inference.problem.target import Target

ORIGINS = 5  # by default; each costs a refit
LEAST_POINTS = 8  # to fit at a default origin
_LEAST_GIVEN = 4  # at an origin that the user names


def default_horizon(target: Target) -> int:
    """A year of monthly or quarterly data, and five periods of anything else."""
    data = target.data
    length = float(np.median(data.axis.years(data.end) - data.axis.years(data.start)))
    return round(1 / length) if data.axis.calendar and 0.07 < length < 0.3 else 5


def default_origins(data: Series, horizon: int) -> Ints:
    """Positions of the last fitted periods: from half way, to where a whole horizon is left if possible."""
    first = max(LEAST_POINTS, len(data) // 2)
    if len(data) <= first:
        raise InputError(
            f"A backtest needs more than {LEAST_POINTS} fitted periods, and there are {len(data)}. Add data."
        )
    last = max(len(data) - horizon, min(first + ORIGINS - 1, len(data) - 1))
    return np.unique(np.linspace(first, last, ORIGINS).round().astype(np.int64)) - 1


def given_origins(data: Series, times: Sequence[str]) -> Ints:
    """Positions of the last fitted periods that begin within or before each time."""
    positions = []
    for time in times:
        start, end = span_of(data.axis, time, "origin")
        count = int(np.sum(data.start < max(end - 1e-9, start + 1e-9)))
        if not _LEAST_GIVEN <= count < len(data):
            fault = "nothing to score" if count == len(data) else f"only {count} periods to fit"
            remedy = "an earlier" if count == len(data) else "a later"
            raise InputError(f'origin: "{time}" leaves {fault}. Give {remedy} one.')
        positions.append(count - 1)
    return np.unique(positions)


def known_at(inputs: Inputs, time: float) -> Inputs:
    """The inputs without any observation, or dated change, from after the time.

    Scaling, noise priors and the population all derive from the series, so they follow.
    """
    cut, spec = inputs.between(-math.inf, time), inputs.spec
    further = [pair for pair in zip(spec.series, cut.series[1:], strict=True) if len(pair[1])]
    changes = (_known_part(change, inputs.series[0].axis, time) for change in spec.changes)
    spec = spec.model_copy(
        update={
            "series": tuple(entry for entry, _ in further),
            "changes": tuple(filter(None, changes)),
            "scenarios": (),
        }
    )
    return Inputs(spec, cut.model, (cut.series[0], *(series for _, series in further)), None, cut.source)


def _known_part(change: Change, axis: TimeAxis, time: float) -> Change | None:
    """Later dates and given values are hindsight. A ramp under way keeps its end if that is estimated."""
    if change.midpoint:
        given = change.midpoint.value
        middle = axis.period(given)[0] if isinstance(given, str) else given
        return change if change.midpoint.prior or middle is None or middle < time else None
    if change.shape == "passing":  # once it has begun, its end is foreseen
        return change if axis.period(change.times[0])[0] < time - 1e-9 else None
    levels = change.values or change.factors
    leading = len(change.times) - len(levels)
    count = sum(axis.period(each)[0] < time - 1e-9 for each in change.times)
    if change.shape == "linear" and 0 < count < len(change.times) and levels[count - leading].prior:
        count += 1
    if count <= leading:
        return None
    key = "values" if change.values else "factors"
    return change.model_copy(update={"times": change.times[:count], key: levels[: count - leading]})
