"""The layout of an intervention's file, and of a programme that gathers several."""

import math
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, StrictFloat, model_validator

from fractb.inference.inputs.spec import Time
from fractb.models.priors import Prior, parse_prior
from fractb.tomlfile import TomlTable

MAX_INTERVENTIONS = 12
EXAMPLE_CURRENCY, EXAMPLE_TREATMENT_COST = "US$", 300.0
_WIDTH_95 = 3.919928  # standard deviations


class Figure(TomlTable):
    """A number, or an uncertain one. It is an assumption unless it has a `source`."""

    value: StrictFloat | str | None = None
    interval: tuple[StrictFloat, StrictFloat] | None = None  # 95%, of a lognormal around `value`
    prior: str | None = None
    source: str = ""
    description: str = ""
    of_country: bool = False  # a national fit's own figure of this name replaces it, if there is one

    @model_validator(mode="before")
    @classmethod
    def _bare_value(cls, given: Any) -> Any:
        return given if isinstance(given, dict | Figure) else {"value": given}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.value is None) == (self.prior is None):
            raise ValueError('give either a "value" or a "prior".')
        if self.interval:
            lower, upper = self.interval
            if not (isinstance(self.value, float) and 0 < lower < self.value < upper):
                raise ValueError('an "interval" needs 0 < lower < value < upper. Or give a "prior".')
        _ = self.distribution
        return self

    @property
    def distribution(self) -> Prior | None:
        if self.interval and isinstance(self.value, float):
            spread = math.log(self.interval[1] / self.interval[0]) / _WIDTH_95
            return Prior("lognormal", (math.log(self.value), spread))
        return parse_prior(self.prior, "the prior") if self.prior else None

    def __str__(self) -> str:
        text = self.prior or f"{self.value:g}" if not isinstance(self.value, str) else self.value
        return f"{text} ({self.interval[0]:g} to {self.interval[1]:g})" if self.interval else text


def _not_negative(figure: Figure) -> Figure:
    if isinstance(figure.value, str):
        raise ValueError(f'"{figure.value}" is not a number. Give a number, or a table with a "prior".')
    lowest = figure.distribution.support[0] if figure.distribution else figure.value
    if lowest is not None and lowest < 0:
        raise ValueError(f"{figure} {'can be' if figure.prior else 'is'} negative. Give 0 or more.")
    return figure


def _share(value: float) -> float:
    if not 0 <= value <= 1:
        hint = f"For {value:g}%, write {value / 100:g}." if 1 < value <= 100 else "Give one in that range."
        raise ValueError(f"{value:g} is not a share from 0 to 1. {hint}")
    return value


Amount = Annotated[Figure, AfterValidator(_not_negative)]
Share = Annotated[float, AfterValidator(_share)]
Formula = str | StrictFloat


class Effect(TomlTable):
    """What an intervention does to one parameter."""

    parameter: str
    factor: Formula | None = None
    add: Formula | None = None
    within: Formula | None = None  # the share of the rate that the factor can reach
    against: Formula | None = None  # a competing rate: the factor is then on the chance of coming first
    optional: bool = False  # left out of a model that lacks the parameter

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.factor is None) == (self.add is None):
            raise ValueError('give either a "factor" or an "add".')
        if self.add is not None and (self.within is not None or self.against is not None):
            raise ValueError('"within" and "against" go with a "factor".')
        return self

    def __str__(self) -> str:
        return self.parameter + (f" + {self.add}" if self.factor is None else f" × ({self.factor})")


class Intervention(TomlTable):
    name: Annotated[str, Field(min_length=1, max_length=100)]
    title: str = ""
    coverage_of: str = "people covered"
    coverage: Share
    most: Share = 1.0  # the highest coverage that a search may choose
    start: Time | None = None
    scale_up: Annotated[float, Field(ge=0, le=100)] = 3.0  # years
    among: str = ""  # levels, as in the brackets of I[child]
    unit: str = "person"
    unit_cost: Amount | None = None
    example_cost: Amount | None = None  # stands in for `unit_cost`, labelled as an illustration
    reached: Formula  # people in each unit of the model's time
    effects: Annotated[tuple[Effect, ...], Field(min_length=1, max_length=50)]
    fallback: Annotated[tuple[Effect, ...], Field(max_length=50)] = ()  # for a model without those parameters
    protection: Formula | None = None  # mean years, which makes it a course that each person has once
    turnover: Formula = 0.0  # of the group, a year
    names: dict[str, str] = Field(default_factory=dict)  # the model's own, for those that the file uses
    quantities: dict[str, Figure] = Field(default_factory=dict, max_length=100)
    assumptions: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.name in ("baseline", "treatment"):
            raise ValueError(f'"{self.name}" has another meaning in the results. Give another "name".')
        if self.unit_cost is None and self.example_cost is None:
            raise ValueError('the key "unit_cost" is missing. Add it.')
        if self.protection is not None and self.scale_up == 0:
            raise ValueError('courses take time to give. Make "scale_up" above 0.')
        return self

    @property
    def cost(self) -> Figure:
        return self.unit_cost or self.example_cost or Figure(value=0.0)


class Measures(TomlTable):
    """Formulas for what is counted. By default, the model's own of the usual names."""

    cases: str | None = None
    deaths: str | None = None
    ill: str | None = None
    treated: str | None = None


class Programme(TomlTable):
    interventions: Annotated[tuple[Intervention, ...], Field(max_length=MAX_INTERVENTIONS)] = ()
    together: Annotated[tuple[tuple[str, ...], ...], Field(max_length=20)] = ()  # further options to compare
    start: Time | None = None
    until: Time | None = None
    currency: str = EXAMPLE_CURRENCY
    discount: Share = 0.03  # a year, of both money and health
    treatment_cost: Amount | None = None
    disability_weight: Amount = Figure(
        value=0.333, interval=(0.224, 0.454), source="Global Burden of Disease"
    )
    life_years_lost: Amount = Figure(value=25.0)
    measures: Measures = Measures()
    draws: Annotated[int, Field(ge=10, le=10_000)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [each.name for each in self.interventions]
        if len(set(names)) < len(names):
            raise ValueError('two interventions share a name. Give one a "name" of its own.')
        for name in (name for group in self.together for name in group if name not in names):
            raise ValueError(f'"together" names "{name}", which is not among the interventions.')
        if self.currency != EXAMPLE_CURRENCY and self.illustrated:
            raise ValueError(
                f"the example costs are in {EXAMPLE_CURRENCY}. Give your own in {self.currency} for: "
                f"{', '.join(self.illustrated)}."
            )
        return self

    @property
    def illustrated(self) -> list[str]:
        """What has an example cost, and none of the user's."""
        names = [each.name for each in self.interventions if each.unit_cost is None]
        return names + (["treatment"] if self.treatment_cost is None else [])
