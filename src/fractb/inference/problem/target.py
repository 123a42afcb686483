"""One series together with its link to the model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from fractb.arrays import Floats, Mask
from fractb.data.series import Series
from fractb.errors import InputError, suggestion
from fractb.inference.forward.base import Measure, Request
from fractb.inference.inputs.spec import Likelihood, SeriesSpec
from fractb.inference.observation.base import ErrorModel, Values
from fractb.inference.observation.continuous import ContinuousErrors
from fractb.inference.observation.counts import NegativeBinomialErrors, PoissonErrors
from fractb.inference.observation.estimates import SharedErrors, SurveyErrors, TrackedErrors
from fractb.inference.observation.factors import Factor, Reporting, Seasons
from fractb.inference.observation.own import OwnErrors
from fractb.inference.problem.clock import span_of
from fractb.models.code import Function
from fractb.models.model import Counted, Model, Quantity
from fractb.models.roles import role_in_words, role_name, usual_observables
from fractb.models.settings import settle

POPULATION_ERROR = 0.02  # assumed: about that of a census


@dataclass(frozen=True, eq=False)
class Ratio:
    """Ties a series to an earlier one, so that it says nothing of their common level."""

    whole: int  # the earlier series' position
    within: Floats  # 1 where a fitted period of that one (row) lies in a fitted period of this one (column)
    observed: Floats  # that series' total in each period of this one

    def factor(self, modelled: Sequence[Floats]) -> Floats:
        """The earlier series' data over the model's own values for it."""
        return self.observed / np.einsum("ri,ij->rj", modelled[self.whole], self.within)


@dataclass(frozen=True, eq=False)
class Target:
    name: str  # the observable's
    measure: Measure
    role: Counted  # the observable's, unless the series' own name says otherwise
    series: Series  # every period that was read
    fitted: Mask
    disrupted: Mask  # not fitted, but compared with the fit; the rest are excluded
    likelihood: Likelihood
    errors: ErrorModel
    factors: tuple[Factor, ...]
    own: tuple[Quantity, ...]  # of the errors and factors, under their short names
    prefix: str  # keeps those names apart from other series'
    ratio: Ratio | None = None
    revised_by: Quantity | None = None
    is_cohort: ClassVar[bool] = False

    @property
    def origin(self) -> float:
        """The latest time at which the model can start."""
        return float(self.series.start[0])

    @property
    def data(self) -> Series:
        """The fitted periods."""
        return self.errors.series

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        noise = {quantity.name for quantity in self.errors.quantities}
        return tuple(
            replace(q, name=self.prefix + q.name, role="noise" if q.name in noise else "observation")
            for q in self.own
        )

    def request(self, start: Floats, end: Floats) -> Request:
        return Request(self.name, start, end, self.measure)

    def own_values(self, values: Values) -> Values:
        return {quantity.name: values[self.prefix + quantity.name][:, None] for quantity in self.own}

    def reported(self, modelled: Floats, start: Floats, end: Floats, values: Values) -> Floats:
        """The expected data, given the model's own values for the periods."""
        if self.revised_by and self.revised_by.name in values:
            modelled = modelled / values[self.revised_by.name][:, None]
        elif self.revised_by:
            modelled = modelled / float(self.revised_by.formula)
        for factor in self.factors:
            modelled = modelled * factor.at(start, end, self.own_values(values))
        return modelled

    def with_factor(self, factor: Factor) -> Target:
        return replace(self, factors=(*self.factors, factor), own=(*self.own, *factor.quantities))


def build_target(
    series: Series,
    entry: SeriesSpec,
    model: Model,
    default: Likelihood | None,
    where: str,
    earlier: Sequence[Target],
    passing: Mask | bool = False,  # periods that are disrupted although the entry does not name them
    own_likelihood: Function | None = None,
) -> Target:
    name = role_name(model, _observable(series, entry, model, where))
    if not entry.observe and name in (target.name for target in earlier):
        raise InputError(f'{where}: an earlier series measures "{name}" too. Set "observe" for this one.')
    is_survey = entry.likelihood == "survey" or bool(entry.points and not entry.likelihood)
    instant: Measure = "middle" if name == "population" or is_survey else "start"
    measure = entry.measure or ("period" if model.observables[name].is_flow else instant)
    excluded = within(series, entry.exclude, f"{where}.exclude")
    disrupted = (within(series, entry.disrupted, f"{where}.disrupted") | passing) & ~excluded
    data = series.select(~excluded & ~disrupted)
    if not np.any(data.value > 0):
        raise InputError(
            f'{series.source or where}: no period of "{series.name}" that is left to fit is above zero.'
        )
    has_bounds = (
        data.lower is not None and data.upper is not None and np.isfinite(data.lower + data.upper).any()
    )
    is_estimate = has_bounds or entry.relative_error or entry.level_error or name == "population"
    likelihood = entry.likelihood or (
        "survey" if is_survey else "estimate" if is_estimate else default or "student-t"
    )
    errors: ErrorModel
    if likelihood == "own":
        if entry.autocorrelated:
            raise InputError(
                f"{where}: with your own likelihood, periods are independent. Remove autocorrelated."
            )
        errors = OwnErrors(data, own_likelihood, entry.noise, where)
    else:
        errors = _error_model(data, entry, likelihood, bool(has_bounds), name, where)
    factors = _factors(data, entry, measure, where)
    own = {q.name: q for q in (*errors.quantities, *(q for factor in factors for q in factor.quantities))}
    for key, setting in () if likelihood == "own" else entry.noise.items():
        if f"noise.{key}" not in own:
            known = [name.removeprefix("noise.") for name in own if name.startswith("noise.")]
            raise InputError(f'{where}.noise: {errors.description} have no "{key}". {suggestion(key, known)}')
        own[f"noise.{key}"] = settle(f"noise.{key}", setting, own[f"noise.{key}"], (), f"{where}.noise.{key}")
        _require_range(own[f"noise.{key}"], 1 if key == "autocorrelation" else np.inf, f"{where}.noise.{key}")
    fitted, role = ~excluded & ~disrupted, role_in_words(series.name) or model.observables[name].role
    repeats = sum(target.name == name for target in earlier[1:])
    prefix = "" if not earlier else f"{name}.{repeats + 1}." if repeats else f"{name}."
    target = Target(
        name, measure, role, series, fitted, disrupted, likelihood, errors, factors, (*own.values(),), prefix
    )
    if entry.revised_by:
        if entry.revised_by not in model.parameters:
            hint = suggestion(entry.revised_by, model.parameters)
            raise InputError(
                f'{where}.revised_by: {model.name} has no parameter "{entry.revised_by}". {hint}'
            )
        if model.parameters[entry.revised_by].is_derived:
            raise InputError(f'{where}.revised_by: "{entry.revised_by}" is a formula. Give it a prior.')
        target = replace(target, revised_by=model.parameters[entry.revised_by])
    if entry.relative_to:
        return replace(target, ratio=_ratio(data, entry.relative_to, earlier, f"{where}.relative_to"))
    return target


def _ratio(data: Series, name: str, earlier: Sequence[Target], where: str) -> Ratio:
    names = [target.name for target in earlier]
    if name not in names:
        raise InputError(f'{where}: no earlier series measures "{name}". {suggestion(name, names)}')
    whole = earlier[names.index(name)].data
    inside = (whole.start[:, None] > data.start - 1e-9) & (whole.end[:, None] < data.end + 1e-9)
    observed = whole.value @ inside
    is_covered = ((whole.end - whole.start) @ inside > 0.999 * (data.end - data.start)) & (observed > 0)
    if not is_covered.all():
        period = data.axis.period_name(data.start[~is_covered][0], data.end[~is_covered][0])
        raise InputError(f'{where}: "{name}" has no fitted value above 0 for {period}. Exclude that period.')
    return Ratio(names.index(name), inside.astype(float), observed)


def _require_range(quantity: Quantity, highest: float, where: str) -> None:
    lower, upper = quantity.prior.support if quantity.prior else (float(quantity.formula),) * 2
    if lower < 0 or upper > highest or lower == highest:
        limit = f"from 0 to below {highest:g}" if np.isfinite(highest) else "at 0 or above"
        raise InputError(f"{where}: {quantity.prior or lower} is out of range. Keep it {limit}.")


def _observable(series: Series, entry: SeriesSpec, model: Model, where: str) -> str:
    if entry.observe:
        if entry.observe not in model.observables:
            hint = suggestion(entry.observe, model.observables, 40)
            raise InputError(f'{where}: {model.name} has nothing named "{entry.observe}" to observe. {hint}')
        return entry.observe
    guesses = usual_observables(model, series.kind == "head-count" or entry.measure in ("start", "middle"))
    named = [entry.column or "", series.name, series.name.lower()]
    if {"deaths", "population"} & {*named}:
        guesses = []
    for name in (*named, *guesses):
        if name in model.observables:
            return name
    raise InputError(
        f'{where}: it is not clear what "{series.name}" measures in {model.name}. '
        f"Name it with --observe: {', '.join(model.observables)}."
    )


def within(series: Series, times: tuple[str, ...], where: str) -> Mask:
    """The periods that overlap any of the times."""
    found = np.zeros(len(series), dtype=bool)
    for start, end in (span_of(series.axis, time, where) for time in times):
        found |= (series.start < max(end - 1e-9, start + 1e-9)) & (series.end > start + 1e-9)
    return found


def _error_model(
    data: Series, entry: SeriesSpec, likelihood: Likelihood, has_bounds: bool, name: str, where: str
) -> ErrorModel:
    if likelihood == "binomial":
        raise InputError(
            f"{where}: binomial counts need the numbers at risk. Name their column with --at-risk."
        )
    if entry.change_error and likelihood != "estimate":
        raise InputError(f'{where}: change_error is for an "estimate", and this series is {likelihood}.')
    if entry.level_error and not entry.change_error:
        raise InputError(f"{where}: level_error goes with a change_error. Add one, or use relative_error.")
    if likelihood in ("estimate", "survey"):
        relative_error = entry.relative_error or (POPULATION_ERROR if name == "population" else None)
        if not (has_bounds or relative_error or entry.level_error):
            raise InputError(
                f"{where}: this {likelihood} needs bounds in the data or a relative_error. Add one."
            )
        if entry.change_error:
            return TrackedErrors(data, relative_error, entry.change_error, entry.level_error)
        return (SurveyErrors if likelihood == "survey" else SharedErrors)(data, relative_error)
    if likelihood in ("poisson", "negative-binomial"):
        errors = (PoissonErrors if likelihood == "poisson" else NegativeBinomialErrors)(data)
        if not errors.whole:
            value = data.value[data.value != np.round(data.value)][0]
            raise InputError(
                f"{where}: {likelihood} needs whole counts, but the data hold {value:g}. Use student-t."
            )
        if entry.autocorrelated:
            raise InputError(
                f"{where}: {likelihood} counts are independent. Use student-t for autocorrelated errors."
            )
        return errors
    by_default = not likelihood.endswith("least-squares")
    return ContinuousErrors(
        data,
        on_logs=likelihood != "least-squares",
        autocorrelated=by_default if entry.autocorrelated is None else entry.autocorrelated,
        freedom=entry.degrees_of_freedom if likelihood == "student-t" else None,
    )


def _factors(data: Series, entry: SeriesSpec, measure: Measure, where: str) -> tuple[Factor, ...]:
    factors: list[Factor] = []
    if entry.reporting:
        fraction = settle("reporting.fraction", entry.reporting, None, (), f"{where}.reporting")
        _require_range(fraction, np.inf, f"{where}.reporting")
        factors.append(Reporting((replace(fraction, description="share that is reported"),)))
    first, last = data.axis.years(data.start), data.axis.years(data.end)
    seasonal = (
        data.axis.calendar and measure == "period" and np.median(last - first) < 0.6 and np.ptp(first) > 1.7
    )
    seasons = Seasons(data, 2 * bool(seasonal) if entry.harmonics is None else entry.harmonics)
    if entry.harmonics and not seasons.quantities:
        raise InputError(
            f"{where}.harmonics: these periods are too long to show seasons. Remove the setting."
        )
    return (*factors, seasons) if seasons.quantities else tuple(factors)
