"""A series beside its fit."""

from typing import Literal, Self

from pydantic import Field, model_validator

from fractb.results.base import Number, Numbers, Result
from fractb.results.interval import Band, Interval

NOUNS = {  # for the national model's observables
    "incidence_children": "incidence in children",
    "incidence_hiv": "incidence with HIV",
    "deaths_hiv": "deaths with HIV",
    "deaths[negative]": "deaths without HIV",
    "incidence_resistant": "incidence of resistant TB",
    "notifications_resistant": "notifications of resistant TB",
    "deaths_resistant": "deaths from resistant TB",
    "underreporting": "under-reporting",
}


class Periods(Result):
    labels: list[str] = Field(min_length=1)
    start: list[float]  # on the data's axis
    end: list[float]

    @model_validator(mode="after")
    def _one_value_for_each(self) -> Self:
        columns = [getattr(self, name) for name in _BY_PERIOD if getattr(self, name, None) is not None]
        bands = [part for _, part in self if isinstance(part, Band)]
        columns += [column for band in bands for _, column in band]
        if any(len(column) != len(self.labels) for column in columns):
            raise ValueError("a column does not have one value for each period")
        return self


_BY_PERIOD = ("start", "end", "value", "median", "lower", "upper", "status", "estimate", "residuals")


class ObservedValues(Periods):
    value: list[float]
    lower: Numbers | None  # the source's own bounds
    upper: Numbers | None


class Trend(Result):
    """The data's own recent slope."""

    percent: Number
    per: Literal["year", "period"]
    first: str = Field(alias="from")
    last: str = Field(alias="to")


class Disruption(Result):
    label: str
    percent: Interval  # of the count above what was expected
    against: list[str] | None = None  # the first and last periods whose trend that is; else the model's curve


class ResidualTests(Result):
    autocorrelation: float | None
    ljung_box_p: float | None
    normality_p: float | None


class PredictiveTests(Result):
    """The share of replicated data sets whose statistic passes the data's."""

    scatter: Number
    largest_residual: Number
    autocorrelation: Number
    trend: Number


class FittedSeries(ObservedValues):
    name: str
    place: str
    source: str
    credit: str
    notes: list[str]
    observable: str
    measure: str
    likelihood: str
    errors: str  # the likelihood in words
    status: list[Literal["fitted", "disrupted", "excluded"]]
    estimate: Numbers  # the best fit's curve
    curve: Band
    prior_predictive: Band
    posterior_predictive: Band
    predictive_p_values: PredictiveTests
    residuals: Numbers
    residual_tests: ResidualTests
    mape: Number  # percent, disrupted periods included
    mape_fitted_periods: Number
    disruptions: list[Disruption]
    trend: Trend | None

    @property
    def noun(self) -> str:
        return NOUNS.get(self.observable, self.observable)

    @property
    def source_name(self) -> str:
        """As one of several sources about a country."""
        return f"the published estimate of {self.noun}" if self.likelihood == "estimate" else self.name
