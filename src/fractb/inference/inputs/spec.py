"""The layout of a fit file."""

import re
from datetime import date
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictFloat, field_validator, model_validator

from fractb.data.cohorts.options import CohortOptions
from fractb.data.options import DataOptions
from fractb.inference.inputs.time_varying import Demography, Drift, RunIn
from fractb.models.schema import (
    MAX_ORDER,
    MAX_STRATA,
    OperatorOptions,
    Setting,
    StratumEntry,
    is_distribution,
)
from fractb.paths import FilePath, HoldsPath
from fractb.tomlfile import TomlTable

MAX_SERIES = 100
MAX_STEPS = 1_000_000
# One call of anything but a function of formulas, so that a misspelt prior is reported as one.
_PRIOR = re.compile(
    r"\s*(?!(?:exp|log|sqrt|sin|cos|tanh|abs|step|max|min)\s*\()[A-Za-z][\w.]*(?:-[A-Za-z]+)?\s*\(.*\)\s*"
)
Likelihood = Literal[
    "student-t",
    "lognormal",
    "log-least-squares",
    "least-squares",
    "poisson",
    "negative-binomial",
    "estimate",
    "survey",
    "binomial",
    "own",
]
Discrepancy = Literal["auto", "trend", "none"]
Check = Literal["power", "priors", "start", "global-sensitivity", "backtest", "quick-backtest"]


def _as_text(given: Any) -> Any:
    if isinstance(given, date):
        return given.isoformat()
    return str(given) if type(given) in (int, float) else given


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def orders_by_name(text: str) -> dict[str, float | dict[str, str]]:
    """`S=0.9,I=uniform(0.5, 1)` as settings."""
    found: dict[str, float | dict[str, str]] = {}
    for part in re.split(r",(?=[^,()=\[\]]+(?:\[[^\]]*\])?=)", text):
        name, _, value = (each.strip() for each in part.partition("="))
        if name in found:
            raise ValueError(f"{name} is given two orders. Keep one.")
        try:
            found[name] = {"prior": value} if "(" in value else float(value)
        except ValueError:
            raise ValueError(f'"{part.strip()}" is not NAME=ORDER. Write it like S=0.9,I=0.8.') from None
    return found


def is_order_formula(text: str) -> bool:
    """Whether it is arithmetic, and not a number or a list of them."""
    return re.search(r"[(*/^]|[\w)]\s*(?<!\d[eE])[-+−]", text) is not None


def _is_model_file(model: str) -> bool:
    return bool(PurePath(model).suffix)  # no built-in model's name has one


Time = Annotated[str, BeforeValidator(_as_text)]  # anything that `TimeAxis.period` reads
Times = Annotated[tuple[Time, ...], BeforeValidator(_as_list)]
Orders = Annotated[tuple[StrictFloat, ...], Field(min_length=1, max_length=50)]


class SeriesOptions(CohortOptions):
    """How a series relates to the model."""

    observe: str | None = Field(
        default=None, description="The compartment, flow or definition that the data measure."
    )
    likelihood: Likelihood | None = Field(
        default=None, description="The observation model. Default: student-t."
    )
    autocorrelated: bool | None = Field(
        default=None, description="Whether errors carry over between periods."
    )
    measure: Literal["period", "start", "middle", "fractional-total"] | None = Field(
        default=None,
        description="A total over each period, a head count at its start or middle, or the papers' total.",
    )
    reporting: Setting | None = Field(default=None, description="The fraction reported: a number or a prior.")
    harmonics: int | None = Field(
        default=None, ge=0, le=6, description="Seasonal harmonics. Default: 2 below a year."
    )
    exclude: Times = Field(default=(), description="A period, or a range A:B, to leave out. May be repeated.")
    disrupted: Times = Field(
        default=(), description="A period to show and measure but not fit. May be repeated."
    )

    @field_validator("reporting", mode="before")
    @classmethod
    def _number_or_prior(cls, given: Any) -> Any:
        try:
            return float(given) if isinstance(given, str) else given
        except ValueError:
            return {"prior": given}


class Point(TomlTable):
    """One measurement, such as a survey's, with its 95% bounds."""

    time: Time
    value: Annotated[float, Field(ge=0, allow_inf_nan=False)]
    lower: Annotated[float, Field(ge=0)] | None = None
    upper: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if (self.lower is None) != (self.upper is None):
            raise ValueError('give both "lower" and "upper", or neither.')
        if self.lower is not None and self.upper is not None and not self.lower <= self.value <= self.upper:
            raise ValueError(f"the value {self.value:g} lies outside its bounds.")
        return self


class SeriesSpec(SeriesOptions, DataOptions):
    """`[data]` or one `[[series]]`."""

    file: FilePath = Field(default=None, description="The data file.")
    later_file: FilePath = Field(default=None, description="Later observations, to set beside the forecast.")
    relative_error: Annotated[float, Field(gt=0, le=5)] | None = Field(
        default=None, description="The error of an estimate that has no bounds."
    )
    change_error: Annotated[float, Field(gt=0, le=5)] | None = Field(
        default=None, description="The error of an estimate's yearly change."
    )
    level_error: Annotated[float, Field(gt=0, le=5)] | None = Field(
        default=None, description="The error of an estimate's last year, in place of its bounds."
    )
    revised_by: str | None = Field(
        default=None,
        description="A factor on the observable that this series does not yet allow for.",
    )
    relative_to: str | None = Field(
        default=None, description="An earlier series' observable. Only the ratio to that series is fitted."
    )
    points: Annotated[tuple[Point, ...], Field(max_length=1000)] = Field(
        default=(), description="Single measurements, in place of a file."
    )
    degrees_of_freedom: Annotated[float, Field(ge=1, le=1000)] = Field(
        default=4.0, description="Of the student-t likelihood."
    )
    noise: dict[str, Setting] = Field(
        default_factory=dict, description="Values or priors of the errors' own parameters."
    )
    by: dict[str, str] = Field(
        default_factory=dict, description="For each stratum, the column that holds its levels."
    )

    @field_validator("by", mode="before")
    @classmethod
    def _named_alike(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {str(name): name for name in _as_list(given)}


class Change(TomlTable):
    """A parameter's change over time, to new `values` or by `factors`."""

    parameter: str
    name: str | None = None  # of the new parameters; default: the parameter's own
    shape: Literal["steps", "linear", "logistic", "passing"] = "steps"
    times: Annotated[Times, Field(max_length=500)] = ()
    values: Annotated[tuple[Setting, ...], BeforeValidator(_as_list)] = ()
    factors: Annotated[tuple[Setting, ...], BeforeValidator(_as_list)] = ()
    midpoint: Setting | None = None
    duration: Setting | None = None  # from 10% to 90% of a logistic change
    file: FilePath = None  # a table of times and values
    column: str | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        levels = len(self.values or self.factors)
        if sum(map(bool, (self.values, self.factors, self.file))) != 1:
            raise ValueError('give exactly one of "values", "factors" and "file".')
        if self.shape == "logistic":
            if levels != 1 or not (self.midpoint and self.duration) or self.times:
                raise ValueError(
                    'a logistic change takes one value or factor, a "midpoint" and a "duration".'
                )
        elif self.midpoint or self.duration:
            raise ValueError('"midpoint" and "duration" need shape = "logistic".')
        elif self.shape == "passing":
            if len(self.times) != levels + 1:
                raise ValueError("a passing change needs a time for each value, and then its end.")
        elif len(self.times) - levels not in ((0, 1) if self.shape == "linear" else (0,)):
            raise ValueError(f"there are {len(self.times)} times for {levels} values. Give one for each.")
        return self


PlanMeasure = Literal[
    "notifications",
    "treatment_coverage",
    "treatment_success",
    "reporting",
    "preventive_treatment",
    "screened",
    "services",
]
SHARE_MEASURES = ("treatment_coverage", "treatment_success", "reporting")


class PlanTarget(TomlTable):
    """What a programme means one of its own measures to be in a year."""

    measure: PlanMeasure
    year: int
    value: Annotated[float, Field(ge=0, allow_inf_nan=False)]

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.measure in SHARE_MEASURES and not 0 < self.value <= 1:
            raise ValueError(f"{self.measure} is a share above 0 and at most 1, and {self.value:g} is not.")
        if self.measure == "notifications" and not self.value:
            raise ValueError('notifications must be above 0. To stop services, set "services" to 0.')
        return self


class Scenario(TomlTable):
    name: Annotated[str, Field(min_length=1, max_length=100)]
    description: str = ""
    changes: tuple[Change, ...] = ()
    targets: Annotated[tuple[PlanTarget, ...], Field(max_length=500)] = ()  # which make it a plan

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.changes or self.targets):
            raise ValueError('it needs at least one of "changes", or of "targets".')
        given = [(target.measure, target.year) for target in self.targets]
        for measure, year in (pair for pair in given if given.count(pair) > 1):
            raise ValueError(f'"{self.name}" has two targets for {measure} in {year}. Keep one.')
        if {"notifications", "treatment_coverage"} <= {measure for measure, _ in given}:
            raise ValueError(
                f'"{self.name}" has targets for both notifications and treatment_coverage, and case '
                "finding can meet only one. Remove one, or give it a plan of its own."
            )
        return self


class SamplerSpec(TomlTable):
    ensembles: int = Field(default=4, ge=2, le=32, description="Independent ensembles of walkers.")
    walkers: int | None = Field(
        default=None,
        ge=4,  # each half of an ensemble needs two, to step along their difference
        le=1024,
        description="Walkers in each. Default: 16 to 24, or 4 for 12 unknowns or more.",
    )
    min_ess: int = Field(default=400, ge=10, le=100_000, description="The effective sample size to reach.")
    max_rhat: float = Field(default=1.01, gt=1, le=2, description="The R-hat to reach.")
    min_steps: int = Field(
        default=0, ge=0, le=MAX_STEPS, description="Steps to take even if converged sooner."
    )
    max_steps: int = Field(
        default=20_000, ge=20, le=MAX_STEPS, description="The cap on steps, warm-up included."
    )


class PublishedR0(TomlTable):
    """A value from the literature, which the report sets beside the estimate."""

    value: float
    source: str
    explanation: str = ""


class RunningYear(TomlTable):
    """What the first months of the year after the data foretell of its notifications."""

    year: int
    notifications: Annotated[float, Field(ge=0, allow_inf_nan=False)]
    error: Annotated[float, Field(gt=0, le=5)]  # a standard deviation, on logs
    description: str = ""


class Nation(TomlTable):
    """The place that a national fit describes. With it, a run gains `history.csv` and a national summary."""

    name: str
    iso3: str = ""
    region: str = ""
    credits: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    figures: dict[str, float] = Field(default_factory=dict)  # of its programme, which are not fitted
    running_year: RunningYear | None = None


class FitOptions(OperatorOptions):
    """The settings that are both flags and top-level keys."""

    title: str | None = Field(default=None, description="The report's title.")
    model: Annotated[str, HoldsPath(_is_model_file)] = Field(
        default="seitr", description="A built-in model's name or a model file. Default: seitr."
    )
    order: Orders | Setting | dict[str, Setting] | None = Field(
        default=None,
        description="Fix the order, try several as X,Y, give its prior or a formula of t, or give "
        "compartments their own as S=0.9,I=0.8. Default: uniform(0.5, 1).",
    )
    start: Time | None = Field(
        default=None, description="When memory starts. Default: the first observation."
    )
    initial_state: Literal["model", "equilibrium"] = Field(
        default="model", description="Start from the model's initial values or its endemic equilibrium."
    )
    scaling: Literal["national", "none"] = Field(
        default="national", description="Whether to apply the model's national scaling, if it has one."
    )
    until: Time | None = Field(
        default=None, description="The last period to forecast. Default: 2035 for yearly data."
    )
    discrepancy: Discrepancy = Field(
        default="auto",
        description="Whether the forecast adds a local trend to the model. Default: for long series.",
    )
    covid: Literal["auto", "passing", "lasting"] = Field(
        default="auto",
        description="Set a fall in 2020-2021 aside, or fit it. Default: by the model's covid_shock.",
    )
    seed: int = Field(default=1, ge=0, lt=2**63, description="The seed of every random number. Default: 1.")
    mcmc: bool = Field(default=True, description="Sample the posterior, or stop at an approximation.")
    starts: int = Field(default=12, ge=1, le=1000, description="Least-squares starts. Default: 12.")
    method: Literal["auto", "abm", "collocation"] = Field(
        default="auto", description="The solver. Default: auto."
    )
    rtol: float = Field(default=1e-5, ge=1e-10, le=0.1, description="The solver's tolerance. Default: 1e-5.")
    check: Annotated[tuple[Check, ...], BeforeValidator(_as_list)] = Field(
        default=(),
        description="Run power, priors, start, global-sensitivity, backtest or quick-backtest. Repeatable.",
    )
    profile: Annotated[tuple[str, ...], BeforeValidator(_as_list)] = Field(
        default=(), description="A parameter, or R0, to profile besides the order. May be repeated."
    )

    @field_validator("order", mode="before")
    @classmethod
    def _orders(cls, given: Any) -> Any:
        if isinstance(given, str) and "=" in given:
            return orders_by_name(given)
        if is_distribution(given):
            return Setting.model_validate(given)
        if isinstance(given, str) and _PRIOR.fullmatch(given):
            return {"prior": given}
        if isinstance(given, str) and is_order_formula(given):
            return {"value": given}
        if isinstance(given, dict) and given.keys() & Setting.model_fields.keys():
            return Setting.model_validate(given)  # so that a fault is not retried as a compartment's name
        if isinstance(given, dict | Setting) or given is None:
            return given
        try:
            orders = [
                float(part) for part in (given.split(",") if isinstance(given, str) else _as_list(given))
            ]
        except (TypeError, ValueError):
            raise ValueError(f"{given!r} is not an order. Give a number, a list or a prior.") from None
        for order in orders:
            if not 0 < order <= MAX_ORDER:
                raise ValueError(
                    f"the order {order:g} is out of range. It must be above 0 and at most {MAX_ORDER}."
                )
        return orders


class FitSpec(FitOptions):
    """A whole fit file."""

    format_version: Literal[1] = Field(default=1, description="The version of the file's format.")
    likelihood: Likelihood | None = Field(
        default=None, description="The observation model of each series that names none."
    )
    data: SeriesSpec = Field(description="The series that is forecast.")
    series: Annotated[tuple[SeriesSpec, ...], Field(max_length=MAX_SERIES)] = Field(
        default=(), description="Further series."
    )
    parameters: dict[str, Setting] = Field(
        default_factory=dict, description="Values and priors of parameters, by name."
    )
    compartments: dict[str, Setting] = Field(
        default_factory=dict, description="Initial values and their priors, by name."
    )
    strata: dict[str, StratumEntry] = Field(
        default_factory=dict, max_length=MAX_STRATA, description="Levels that divide the model, by stratum."
    )
    changes: Annotated[tuple[Change, ...], Field(max_length=50)] = Field(
        default=(), description="Parameters that change over time."
    )
    drifts: Annotated[tuple[Drift, ...], Field(max_length=20)] = Field(
        default=(), description="Parameters that follow a random walk."
    )
    nation: Nation | None = Field(default=None, description="The place that a national fit describes.")
    run_in: RunIn | None = Field(
        default=None, description="A stretch of time before the data, in which slow classes fill."
    )
    demography: Demography | None = Field(default=None, description="A population that the model follows.")
    scenarios: Annotated[tuple[Scenario, ...], Field(max_length=20)] = Field(
        default=(), description="Futures to set beside the baseline."
    )
    sampler: SamplerSpec = Field(default=SamplerSpec(), description="How long to sample.")
    published_r0: PublishedR0 | None = Field(
        default=None, description="A value of R0 to set beside the estimate."
    )

    @property
    def all_series(self) -> tuple[SeriesSpec, ...]:
        return (self.data, *self.series)

    @property
    def is_cohort(self) -> bool:
        """Whether the data are a life table."""
        return bool(self.data.at_risk)

    @model_validator(mode="after")
    def _cohort_alone(self) -> Self:
        if (self.series or self.data.by) and any(entry.at_risk for entry in self.all_series):
            raise ValueError("a cohort is fitted alone. Fit each by itself, then use `fractb pool`.")
        return self

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if self.run_in and self.start is not None:
            raise ValueError('"start" and [run_in] both say when the model starts. Keep one.')
        return self

    @model_validator(mode="after")
    def _follows_a_nation(self) -> Self:
        if self.nation is None and any(drift.follows for drift in self.drifts):
            raise ValueError('a drift\'s "follows" is for a national fit. Remove it, or add [nation].')
        return self

    @model_validator(mode="after")
    def _scenario_names(self) -> Self:
        names = ["baseline", *(scenario.name for scenario in self.scenarios)]
        if len(set(names)) < len(names):
            raise ValueError('each scenario needs a name of its own, other than "baseline".')
        return self
