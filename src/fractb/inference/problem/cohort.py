"""A cohort's life table, linked to a model of the share who have had the event."""

from dataclasses import dataclass

import numpy as np

from fractb.arrays import Floats
from fractb.data.cohorts.options import RISK
from fractb.data.series import Series
from fractb.errors import InputError, suggestion
from fractb.inference.forward.base import Request
from fractb.inference.inputs.spec import SeriesSpec
from fractb.inference.observation.base import Values
from fractb.inference.observation.binomial import BinomialErrors
from fractb.inference.problem.target import Target, within
from fractb.models.model import Model
from fractb.models.schema import Setting


@dataclass(frozen=True, eq=False)
class CohortTarget(Target):
    """The observable F is read at both ends of each interval.

    Against a background rate μ, the chance of the event is 1 - exp(-μ Δt) (1 - F(end)) / (1 - F(start)).
    """

    is_cohort = True

    @property
    def origin(self) -> float:
        """Entry, though follow-up may begin later."""
        return 0.0

    def request(self, start: Floats, end: Floats) -> Request:
        times = np.concatenate([start, end])
        return Request(self.name, times, times, "start")

    def reported(self, modelled: Floats, start: Floats, end: Floats, values: Values) -> Floats:
        series, before, after = self.series, modelled[:, : len(start)], modelled[:, len(start) :]
        rows = np.searchsorted(series.start, start)
        spared = np.exp(-background_of(series) * (series.end - series.start))[rows]
        chance = (after - before) / np.maximum(1 - before, 1e-12)
        return np.asarray(series.population)[rows] * (1 - spared + spared * chance)


def background_of(series: Series) -> Floats:
    return np.zeros(len(series)) if series.background is None else series.background


def cohort_target(series: Series, entry: SeriesSpec, model: Model, where: str) -> CohortTarget:
    name = entry.observe or RISK
    if name not in model.observables or model.observables[name].is_flow:
        raise InputError(
            f"{where}: a cohort is fitted to the share who have had the event, and {model.name} has no "
            f'compartment or definition "{name}" for that. Use --model cohort, or name it with --observe. '
            f"{suggestion(name, [n for n, each in model.observables.items() if not each.is_flow])}"
        )
    if name in model.compartments and sum(model.resolve()[each] for each in model.compartments) > 1 + 1e-9:
        raise InputError(
            f'{where}: "{name}" counts people. Observe a definition that is a share of the cohort.'
        )
    for key in ("reporting", "harmonics", "autocorrelated", "disrupted", "noise", "relative_error"):
        if getattr(entry, key) and getattr(entry, key) != Setting(value=1.0):
            raise InputError(f'{where}: "{key}" does not apply to a cohort. Remove it.')
    if entry.likelihood not in (None, "binomial"):
        raise InputError(
            f"{where}: a cohort's counts are binomial. Remove the likelihood {entry.likelihood}."
        )
    fitted = ~within(series, entry.exclude, f"{where}.exclude")
    if not fitted.any():
        raise InputError(f"{where}: every interval is excluded.")
    return CohortTarget(
        name=name,
        measure="start",
        role="other",
        series=series,
        fitted=fitted,
        disrupted=np.zeros(len(series), bool),
        likelihood="binomial",
        errors=BinomialErrors(series.select(fitted)),
        factors=(),
        own=(),
        prefix="",
    )
