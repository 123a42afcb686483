"""`summary.json` as a typed value: `Summary.model_validate(run.summary)`."""

from functools import cached_property
from typing import Self

from pydantic import Field, model_validator

from fractb.models.level_names import without_levels
from fractb.results.base import Number, Result
from fractb.results.checks import Checks
from fractb.results.cohort import Cohort
from fractb.results.decisions import Decisions
from fractb.results.diagnostics import Criteria, Diagnostics, Solver
from fractb.results.forecast import EndTbTarget, Forecast
from fractb.results.latency import Latency
from fractb.results.national import National
from fractb.results.order import Design, OrderEvidence, OwnOrder, PeakAtOrder, TriedOrder
from fractb.results.parameters import (
    DefinedR0,
    DescribedEstimate,
    Fixed,
    Held,
    Identifiability,
    ParameterPath,
    Profile,
    ReproductionOverTime,
    UndefinedR0,
    Unknown,
)
from fractb.results.record import InputRecord
from fractb.results.series import FittedSeries, ObservedValues
from fractb.results.strata import Strata
from fractb.text import in_words

_BURDEN = ("incidence", "deaths", "prevalence", "population")
BURDEN_FROM = {"incidence", "prevalence", "deaths"}  # any of these tells a national fit how many are missed
_TO_NATIONAL = "For a country, \"fractb national\" fits WHO's estimates too, and follows the UN's population."


class ModelFacts(Result):
    name: str
    description: str
    citation: str
    time_unit: str
    operator: str
    time_scale: float
    operator_label: str = ""  # with its extensions, if it has any
    operator_notes: tuple[str, ...] = ()
    operator_numbers: tuple[str, ...] = ()  # the parameters of the operator, and of any delay
    variable_order: str | None = None


class Axis(Result):
    calendar: bool


class Goodness(Result):
    mape: Number


class Summary(Result):
    """A result that only some runs have is a field with a default, so that older folders still open."""

    title: str
    approximate: bool  # no MCMC was run
    warnings: list[str]
    parameters: dict[str, Unknown | Held]
    fixed: dict[str, Fixed]
    derived: dict[str, DescribedEstimate]
    time_varying: dict[str, ParameterPath] = Field(alias="courses")
    r0: UndefinedR0 | DefinedR0
    sensitivity: dict[str, DescribedEstimate]  # of R0, the largest first
    reproduction_over_time: ReproductionOverTime | None
    order_evidence: OrderEvidence
    orders: list[TriedOrder]
    identifiability: Identifiability
    profiles: dict[str, Profile]
    series: list[FittedSeries] = Field(min_length=1)
    later: ObservedValues | None
    goodness: Goodness
    forecast: Forecast
    checks: Checks
    diagnostics: Diagnostics
    solver: Solver
    criteria: Criteria
    model: ModelFacts
    axis: Axis
    choices: list[str]
    seed: int
    data_digest: str
    versions: dict[str, str]
    alarms: tuple[str, ...] = ()  # faults that put the whole fit in doubt; each also begins a warning
    cohort: Cohort | None = None
    latency: Latency | None = None
    against_order_one: tuple[PeakAtOrder, ...] = ()  # order 1, and then the free order
    own_orders: tuple[OwnOrder, ...] = ()
    wait_error: float | None = None  # of the modes that carry a flow with its own order
    order_design: Design | None = None  # only where the order is undetermined
    strata: Strata | None = None
    national: National | None = None
    decisions: Decisions | None = None
    inputs: InputRecord | None = None  # what the draws came from
    driven: tuple[str, ...] = ()  # observables that a table drives, and so need no series of their own

    @model_validator(mode="after")
    def _has_what_is_looked_up(self) -> Self:
        is_free = self.order_evidence.verdict != "fixed"
        if (
            "order" not in (self.unknowns if is_free else self.parameters)
            or (is_free and "order" not in self.profiles)
            or not {"fractb", "python"} <= self.versions.keys()
            or self.forecast.observable not in self.forecast.observables
        ):
            raise ValueError("an entry is missing")
        return self

    @property
    def main(self) -> FittedSeries:
        """The series that is forecast."""
        return self.series[0]

    @property
    def order(self) -> Unknown | Held:
        return self.parameters["order"]

    @cached_property
    def unknowns(self) -> dict[str, Unknown]:
        return {name: entry for name, entry in self.parameters.items() if isinstance(entry, Unknown)}

    @property
    def operator_estimates(self) -> dict[str, Unknown]:
        return {name: self.unknowns[name] for name in self.model.operator_numbers if name in self.unknowns}

    @cached_property
    def uninformed(self) -> list[str]:
        """The parts of a place's burden that the model gives, but that no data went into."""
        if not (self.axis.calendar and "incidence" in self.forecast.observables):
            return []  # it is not a model of a place's disease burden
        fitted = (without_levels(series.observable) for series in self.series)
        informed = {self.forecast.observable, *fitted, *self.driven}
        if self.national and informed & BURDEN_FROM:
            informed |= {"incidence", "prevalence"}
        return [name for name in _BURDEN if name in self.forecast.observables and name not in informed]

    @property
    def end_tb(self) -> list[EndTbTarget]:
        """The targets that data speak to."""
        return [target for target in self.forecast.end_tb or () if target.measure not in self.uninformed]

    @property
    def missing(self) -> list[str]:
        """What cannot be said about the place, and where to get it, as two sentences."""
        if not self.uninformed:
            return []
        withheld = len(self.end_tb) < len(self.forecast.end_tb or ())
        return [
            f"No data on {in_words(self.uninformed, 'or')} were fitted, so "
            f"{'they are' if len(self.uninformed) > 1 else 'that is'} not reported"
            f"{', nor the End TB targets that rest on them' if withheld else ''}.",
            "The files hold the model's values, which rest on what other countries have in common."
            if self.national
            else _TO_NATIONAL,
        ]
